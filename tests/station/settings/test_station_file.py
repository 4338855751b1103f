import pytest

from exergon.api.stations import load_station, load_stations
from station.mqtt.client import Broker
from station.readings.units import conversion
from station.support.errors import UserError
from tests.support.stations import REFERENCE, SITE, station_from, write_station

BUS = SITE + '[buses.lan]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\n'
DEVICE = BUS + '[devices.logger]\nbus = "lan"\n'
CHANNELS = DEVICE + "[devices.logger.channels]\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            REFERENCE.replace("rotor_diameter", "rotor_diametre"),
            "'rotor_diametre' in [turbine]. Did you mean 'rotor_diameter'",
        ),
        (SITE + "[turbin]", "Did you mean 'turbine'"),
        ("", "[station] needs the key 'id'"),
        (SITE + '[files.columns]\nlong = { name = "entity_id", value = "state" }', "'long' is a key of [files]"),
        (SITE + "[files.columns]\nday_first = true", "'day_first' is a key of [files]"),
        (SITE + '[files.columns]\nstamp = "end"', "'stamp' is a key of [files]"),
        ("[station", "not valid TOML"),
        (SITE.replace('"roof"', '"a/+"'), "letters, digits"),
        (SITE.replace("Istanbul", "Istambul"), "Did you mean 'Europe/Istanbul'"),
        (SITE.replace("41.10", '"north"'), "station.latitude: expected a number, got text"),
        (SITE + "interval = 0", "station.interval: expected a number >= 0.05"),
        (SITE + "[pv]\narea = nan\nrated_power = 1", "pv.area"),
        (SITE + "[pv]\narea = 0.6\nrated_power = 750", "more than full sun"),
        (REFERENCE + "temperature_coefficient = -0.45", "pv.temperature_coefficient"),
        (REFERENCE.replace("[3.1, 64]", "[2.1, 64]"), "2.1 follows 2.7"),
        (BUS.replace("modbus-tcp", "modbus"), "use one of modbus-tcp"),
        (BUS + "baud = 9600", "unknown key 'baud' in [buses.lan]"),
        (DEVICE, "reads nothing"),
        (CHANNELS + "air_temp = { register = 0, valid.regster = 1 }", "Did you mean 'register'"),
        (CHANNELS + "air_temp = { register = 0, scale_by = [{ register = 200 }] }", "0 to 200 in one request"),
        (CHANNELS.replace("modbus-tcp", "wxt") + 'air_temp = "TA"', "Did you mean 'Ta'"),
        (CHANNELS.replace("modbus-tcp", "wxt") + 'air_temp = "Sm"', "not a unit of temperature"),
        (DEVICE + 'profile = "gill-windsonic"', "speaks windsonic"),
        (CHANNELS.replace('bus = "lan"', 'bus = "lam"') + "air_temp.register = 0", "Did you mean 'lan'"),
        (CHANNELS + "air_tmp.register = 0", "Did you mean 'air_temp'"),
        (CHANNELS + "air_density.register = 0", "computed, not measured"),
        (CHANNELS + '"a b" = { register = 0, unit = "V" }', "not a channel name"),
        (CHANNELS + 'air_temp = { register = 0, type = "int24" }', "use one of int16"),
        (CHANNELS + 'air_temp = { register = 0, unit = "mph" }', "not a unit of temperature"),
        (CHANNELS + "air_temp = { register = 0, missing = [-999.9] }", "raw values"),
        (CHANNELS + 'air_temp = { register = 0, uncertainty = "some" }', "uncertainty 'some'"),
        (CHANNELS + 'air_temp = "temperature"', "has no profile"),
        (DEVICE + 'profile = "comet-txxx"', "Did you mean 'comet-txxxx'"),
        (DEVICE + 'profile = "comet-txxxx"\nchannels.air_temp = "temp"', "Did you mean 'temperature'"),
        (CHANNELS + 'air_temp.register = 0\n[devices.b]\nbus = "lan"\nchannels.air_temp.register = 1', "both read"),
    ],
)
def test_a_mistake_is_named(text, words):
    with pytest.raises(UserError) as error:
        station_from(text)
    assert words in str(error.value) and "station.toml" in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1254"])
def test_a_station_file_reads_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes((SITE + 'name = "Çatı ışığı"\n').replace("\n", "\r\n").encode(encoding))
    assert load_station(tmp_path / "s.toml").name == "Çatı ışığı"


def test_a_profiles_point_can_be_adjusted():
    station = station_from(
        DEVICE + 'profile = "comet-txxxx"\nchannels.air_temp = { point = "temperature", unit = "degF" }'
    )
    register = station.signals["air_temp"]
    assert (register.register, register.scale, register.unit) == (0x30, 0.1, "degF")


def test_a_secret_is_needed_only_by_the_service_that_uses_it(monkeypatch):
    station = station_from(SITE + '[mqtt]\nurl = "mqtt://me:${ROOF_SECRET}@127.0.0.1"')
    with pytest.raises(UserError, match="ROOF_SECRET"):
        Broker(station.mqtt)
    monkeypatch.setenv("ROOF_SECRET", "hunter2")
    assert Broker(station.mqtt).address == "mqtt://127.0.0.1"


def test_the_stations_of_a_hub_must_agree(tmp_path):
    write_station(tmp_path, SITE + "[web]\nport = 1", "a.toml")
    write_station(tmp_path, SITE.replace("roof", "b"), "b.toml")
    assert [station.web.port for station in load_stations([tmp_path])] == [1, 1]
    write_station(tmp_path, SITE.replace("roof", "c") + "[web]\nport = 2", "c.toml")
    with pytest.raises(UserError, match="differ in"):
        load_stations([tmp_path])
    with pytest.raises(UserError, match="needs its own"):
        load_stations([tmp_path, tmp_path / "a.toml"])


@pytest.mark.parametrize(
    ("value", "theirs", "ours", "expected"),  # by the units' definitions
    [
        (212, "degF", "°C", 100),
        (273.15, "K", "°C", 0),
        (3600, "knots", "m/s", 1852),
        (3600, "MPH", "m/s", 1609.344),
        (760, "mmHg", "hPa", 1013.25),
        (1, "MW", "W", 1e6),
        (1, "mW", "W", 1e-3),
        (1, "kW/m^2", "W/m²", 1000),
    ],
)
def test_units(value, theirs, ours, expected):
    factor, shift = conversion(theirs, ours)
    assert value * factor + shift == pytest.approx(expected, abs=1e-9, rel=1e-6)
