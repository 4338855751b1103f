import contextlib
import json
import logging
import threading
from hashlib import sha256
from types import SimpleNamespace

import msgspec
import pytest
from apprise.plugins.email.base import NotifyEmail

from processing.alerts.notifying import sending
from processing.alerts.notifying.notices import Notice
from processing.alerts.notifying.targets import targets_of
from processing.alerts.service import Alerting
from station.archive import MQTT_TARGET, Archive, Doorbell
from station.support.tasks import background
from tests.processing.alerts.refusing_servers import MailServer, TopicServer
from tests.support.command import run_exergon
from tests.support.rig import CountingDevice
from tests.support.servers import eventually, free_port, get_json, wait_until
from tests.support.stations import REFERENCE, station_from, write_station

NOTICE = Notice("one", "text", "info")
QUIET = "[alerts.low_disk]\nenabled = false\n[alerts.silent_station]\nenabled = false\n"


def notify(*urls):
    return f"\n[notify]\nurls = {json.dumps(urls)}\n"


def station_with(*urls):
    return station_from(REFERENCE + QUIET + notify(*urls))


def failure_of(url):
    (target,) = targets_of(station_with(url))
    return target.send(NOTICE)


def post(outbox, keys, *titles, station="roof"):
    for title in titles:
        outbox.add(station, keys, msgspec.json.encode(Notice(title, "text", "info")))


def post_to_all(outbox, station, *titles):
    post(outbox, [target.key for target in targets_of(station)], *titles)


@pytest.fixture
def outbox(tmp_path, cleanup):
    return cleanup.enter_context(contextlib.closing(Archive(tmp_path))).outbox


@pytest.fixture
def running(tmp_path, monkeypatch):
    """Starts the alert service, with short pauses and a broker that is away."""

    async def publish(topic, payload):
        return False

    monkeypatch.setattr("apprise.NotifyBase.request_rate_per_sec", 0)
    monkeypatch.setattr(sending, "_FIRST_RETRY", 0.02)
    monkeypatch.setattr(sending, "_LONGEST_RETRY", 0.02)
    return lambda station: background(Alerting([station], tmp_path, SimpleNamespace(publish=publish), Doorbell()).run())


@pytest.mark.parametrize("role", ["to", "cc", "bcc"])
async def test_a_refused_address_neither_repeats_nor_blocks_a_notice(cleanup, outbox, running, caplog, role):
    mail = cleanup.enter_context(MailServer({"gone": "550 5.1.1 No such user"}))
    url = mail.url("ann", "gone", "bob") if role == "to" else mail.url("ann", more=f"&{role}=gone@a.org,bob@a.org")
    station = station_with(url)
    post_to_all(outbox, station, "one", "two")
    async with running(station):
        await eventually(lambda: not outbox.count("roof"))
    assert mail.titles == {"ann": ["one", "two"], "bob": ["one", "two"]} and mail.tries["gone"] == 2
    assert len(caplog.messages) == 2 and "s3cret" not in caplog.text
    assert all("to gone@" in line and "dropped: SMTP 550 5.1.1 No such user" in line for line in caplog.messages)


@pytest.mark.parametrize(("kind", "refusal"), [(MailServer, "451 later"), (TopicServer, 503)])
async def test_a_passing_fault_holds_up_only_its_recipient_across_a_restart(cleanup, outbox, running, kind, refusal):
    server = cleanup.enter_context(kind({"away": refusal}))
    station = station_with(server.url("ann", "away", "bob"))
    post_to_all(outbox, station, "one", "two")
    async with running(station):
        await eventually(lambda: outbox.count("roof") == 2 and server.tries["away"] > 1)
    assert server.titles == {"ann": ["one", "two"], "bob": ["one", "two"]}
    async with running(station):
        server.refusals.clear()
        await eventually(lambda: not outbox.count("roof"))
    assert server.titles == {name: ["one", "two"] for name in ("ann", "away", "bob")}


async def test_a_stop_between_two_notices_repeats_neither(cleanup, outbox, running, monkeypatch):
    monkeypatch.setattr(NotifyEmail, "request_rate_per_sec", 4)  # seconds of pause, longer than a stop waits
    mail, ticking = cleanup.enter_context(MailServer()), cleanup.enter_context(TopicServer({"tick": 503}))
    station = station_with(mail.url("ann"), ticking.url("tick"))
    post_to_all(outbox, station, "one", "two")
    async with running(station):
        await eventually(lambda: outbox.count("roof") < 4)
        ticking.tries.clear()
        await eventually(lambda: ticking.tries["tick"] > 2)  # by when the second mail has had its turn to begin
    async with running(station):
        await eventually(lambda: outbox.count("roof") == 2)
    await eventually(lambda: not any(thread.name.startswith("notify") for thread in threading.enumerate()))
    assert mail.titles == {"ann": ["one", "two"]}


async def test_the_recipients_of_a_silent_server_leave_threads_for_the_others(cleanup, outbox, running, monkeypatch):
    monkeypatch.setattr(NotifyEmail, "socket_connect_timeout", 3600)
    mail, topics = cleanup.enter_context(MailServer()), cleanup.enter_context(TopicServer())
    mail.is_answering.clear()
    station = station_with(mail.url(*(f"u{n}" for n in range(33))), topics.url("ann"))  # a shared pool has at most 32
    post_to_all(outbox, station, "one")
    async with running(station):
        try:
            await eventually(lambda: topics.titles)
        finally:
            mail.is_answering.set()
        await eventually(lambda: not outbox.count("roof"))
    assert list(mail.titles.values()) == [["one"]] * 33


async def test_notices_that_0_1_0_left_for_a_whole_url_reach_each_recipient(cleanup, outbox, running, caplog):
    mail, hook = cleanup.enter_context(MailServer()), cleanup.enter_context(TopicServer())
    urls = mail.url("ann", "bob"), mail.url("cem"), f"json://{hook.address}/hook"
    post(outbox, [sha256(url.encode()).hexdigest()[:16] for url in urls], "one", "two")
    async with running(station_with(*urls)):
        await eventually(lambda: not outbox.count("roof"))
    assert mail.titles | hook.titles == {name: ["one", "two"] for name in ("ann", "bob", "cem", "/hook")}
    assert not caplog.messages


async def test_a_removed_target_loses_its_notices_but_mqtt_and_a_replay_keep_theirs(cleanup, outbox, running, caplog):
    mail = cleanup.enter_context(MailServer())
    before = station_with(mail.url("ann"), mail.url("bob", "cem"))
    keys = [MQTT_TARGET, *(target.key for target in targets_of(before))]
    post(outbox, keys, "one", "two")
    post(outbox, keys, "replayed", station="roof~trial")
    async with running(station_with(mail.url("ann"))):
        await eventually(lambda: caplog.messages and not outbox.count("roof", only_to_people=True))
    assert caplog.messages == ["roof: dropped 4 unsent notifications for targets no longer in notify.urls"]
    assert mail.titles == {"ann": ["one", "two"]} and (outbox.count("roof"), outbox.count("roof~trial")) == (2, 4)


async def test_a_queue_stays_with_its_recipient_when_a_variable_changes_the_list(cleanup, outbox, running, monkeypatch):
    mail = cleanup.enter_context(MailServer())
    station = station_with(mail.url() + "${PEOPLE}")
    monkeypatch.setenv("PEOPLE", "ann@example.com,bob@example.com")
    for target, title in zip(targets_of(station), ("for ann", "for bob"), strict=True):
        post(outbox, [target.key], title)
    monkeypatch.setenv("PEOPLE", "bob@example.com")
    async with running(station):
        await eventually(lambda: not outbox.count("roof"))
    assert mail.titles == {"bob": ["for bob"]}


@pytest.mark.parametrize(
    ("step", "answer", "cause", "is_permanent"),
    [
        ("ann", "550 no\x1bsuch user", "SMTP 550 no such user", True),
        ("DATA", "554 spam from hub:s3cret", "SMTP 554 spam from ***:***", True),
        ("MAIL", "552 too large", "SMTP 552 too large", True),
        ("ann", "450 greylisted", "SMTP 450 greylisted", False),
        ("DATA", "451 later", "SMTP 451 later", False),
        ("ann", "530 log in first", "SMTP 530 log in first", False),
        ("AUTH", "535 not AGh1YgBzM2NyZXQ=", "SMTP 535, the login was refused", False),
        ("MAIL", "553 not your address", "SMTP 553 not your address", False),
        ("greeting", "554 closed", "SMTP 554 closed", False),
    ],
)
def test_what_a_mail_server_s_answer_means(cleanup, step, answer, cause, is_permanent):
    assert failure_of(cleanup.enter_context(MailServer({step: answer})).url("ann")) == (cause, is_permanent)


@pytest.mark.parametrize("status", [400, 401, 403, 404, 408, 410, 413, 422, 429, 500, 503])
def test_what_an_http_status_means(cleanup, caplog, status):
    caplog.set_level(logging.DEBUG)
    failure = failure_of(cleanup.enter_context(TopicServer({"ann": status})).url("ann"))
    assert failure.cause.startswith(f"HTTP {status} ") and failure.is_permanent == (status in (400, 410, 413, 422))
    assert "s3cret" not in failure.cause and "about s3cret" not in caplog.text


def test_a_refused_request_for_a_token_is_a_wrong_login(cleanup):
    server = cleanup.enter_context(TopicServer({"/oauth2/token": 400}))
    assert failure_of(f"json://{server.address}/oauth2/token") == ("HTTP 400 Bad Request", False)


@pytest.mark.parametrize("url", ["json://127.0.0.1:{}/s3cret", "mailto://hub:s3cret@127.0.0.1:{}?from=hub@example.com"])
def test_no_connection_is_a_passing_fault_whose_cause_has_no_secret(url):
    assert failure_of(url.format(free_port())) == ("no connection (Connection refused)", False)


@pytest.mark.parametrize(
    ("url", "names"),
    [
        ("tgram://123456789:abcdefg_hijklmnop/10001111/10002222:7", ["...1111", "...2222"]),
        (f"twilio://AC{'a' * 32}:{'b' * 32}@15550000000/15550001111/15550002222", ["...1111", "...2222"]),
        ("slack://xoxb-1234-1234-abc124/#roof/@ann", ["#roof", "@ann"]),
        ("matrix://hub:s3cret@127.0.0.1/#roof/@ann", ["#roof", "@ann"]),
        ("sendgrid://s3cret:hub@a.org/ann@a.org?cc=bob@a.org,ann@a.org", ["ann@a.org", "bob@a.org"]),
        ("mailgun://hub@a.org/s3cret/ann@a.org?bcc=bob@a.org&batch=yes", ["ann@a.org", "bob@a.org"]),
        ("onesignal://app@s3cret/ann@a.org/player-1111", ["...1111", "ann@a.org"]),
        ("json://127.0.0.1/a, json://127.0.0.1/b", ["1", "2"]),
        ("dingtalk://12345678/15550001111/15550002222", ["(dingtalk)"]),  # who is mentioned in one message
        ("mastodon://s3cret@127.0.0.1/@ann/@bob", ["(mastodon)"]),
    ],
)
def test_each_recipient_of_a_url_is_one_target(url, names):
    """Nothing is sent. The URL is given twice, which must tell nobody twice."""
    targets = targets_of(station_with(url, url))
    assert sorted(target.label.split()[-1] for target in targets) == names
    assert len(targets) == 1 or [len(service) for target in targets for service in target._apprise] == [1, 1]


def test_the_test_option_names_the_failing_recipient_and_the_cause(tmp_path, cleanup):
    mail = cleanup.enter_context(MailServer({"gone": "550 No such user"}))
    topics = cleanup.enter_context(TopicServer({"s3cret-roof": 403}))
    urls = mail.url("gone", "ann"), topics.url("s3cret-roof", "s3cret-yard")
    result = run_exergon("alerts", write_station(tmp_path, REFERENCE + notify(*urls)), "--test")
    assert (result.returncode, result.stderr) == (1, "")
    assert result.stdout.splitlines() == [
        "FAILED  notify.urls, number 1 (mailto), to gone@example.com: SMTP 550 No such user",
        "sent    notify.urls, number 1 (mailto), to ann@example.com",
        "FAILED  notify.urls, number 2 (ntfy), to ...roof: HTTP 403 Forbidden",
        "sent    notify.urls, number 2 (ntfy), to ...yard",
    ]


def test_a_running_hub_tells_the_good_recipient_once_and_logs_the_bad_one(tmp_path, cleanup, exergon):
    mail, device = cleanup.enter_context(MailServer({"gone": "550 No user"})), cleanup.enter_context(CountingDevice())
    text = device.station() + '[alerts.low_disk]\nbelow = 1e9\ntitle = "Full"\n' + notify(mail.url("ann", "gone"))
    hub = exergon("run", write_station(tmp_path, text), "--data-dir", tmp_path, "--port", 0)
    hub.wait_for("to gone@example.com refused a notification, which is dropped: SMTP 550 No user ('roof: Full')")
    wait_until(lambda: get_json(f"{hub.url}/api/stations/roof/alerts")["unsent"] == 0)
    assert mail.titles == {"ann": ["roof: Full"]} and "s3cret" not in hub.output
