"""A mail server and an ntfy server, each of which can refuse some of its recipients."""

import email
import json
import socketserver
import threading
from collections import Counter, defaultdict
from http.server import BaseHTTPRequestHandler


class _Server(socketserver.ThreadingTCPServer):
    """By recipient: `refusals` has its answer, `titles` what it has taken, and `tries` how often it was asked."""

    daemon_threads, request_queue_size = True, 64

    def __init__(self, handler, refusals=None):
        self.refusals, self.titles, self.tries = dict(refusals or {}), defaultdict(list), Counter()
        super().__init__(("127.0.0.1", 0), handler)
        self.address = f"127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()


class _Smtp(socketserver.StreamRequestHandler):
    def answer(self, step, usual="250 ok"):
        self.server.tries[step] += 1
        refusal = self.server.refusals.get(step)
        self.wfile.write(f"{refusal or usual}\r\n".encode())
        return not refusal

    def handle(self):
        self.server.is_answering.wait()
        self.answer("greeting", "220 ready")
        recipients = []
        for line in self.rfile:
            verb = line[:4].decode().upper()
            if verb == "RCPT":
                name = line.decode().partition("<")[2].partition("@")[0]
                recipients += [name] * self.answer(name)
            elif verb == "DATA":
                self.wfile.write(b"354 go on\r\n")
                mail = email.message_from_bytes(b"".join(iter(self.rfile.readline, b".\r\n")))
                for name in () if "DATA" in self.server.refusals else recipients:
                    self.server.titles[name].append(mail["Subject"])
                recipients = []
                self.answer(verb)
            else:
                usual = {"EHLO": "250-here\r\n250 AUTH PLAIN", "AUTH": "235 welcome", "QUIT": "221 bye"}
                self.answer(verb, usual.get(verb, "250 ok"))


class MailServer(_Server):
    """Recipients go by the part before the @. The steps `greeting`, `AUTH`, `MAIL` and `DATA` can be refused too."""

    def __init__(self, refusals=None):
        self.is_answering = threading.Event()
        self.is_answering.set()
        super().__init__(_Smtp, refusals)

    def url(self, *names, more=""):
        to = ",".join(f"{name}@example.com" for name in names)
        return f"mailto://hub:s3cret@{self.address}?from=hub@example.com&to={to}{more}"

    def __exit__(self, *error):
        self.is_answering.set()
        super().__exit__(*error)


class _Http(BaseHTTPRequestHandler):
    def log_message(*_):
        """It would land in the stderr of a command that runs in this process."""

    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        topic = message.get("topic", self.path)
        self.server.tries[topic] += 1
        status = self.server.refusals.get(topic, 200)
        if status == 200:
            self.server.titles[topic].append(message["title"])
        self.send_response(status)
        self.end_headers()
        # As ntfy does, it has codes of its own, which Apprise logs in place of the status.
        self.wfile.write(json.dumps({"code": 100 * status + 1, "error": "about s3cret"}).encode())


class TopicServer(_Server):
    """Recipients go by their topic, or for a plain webhook by the path."""

    def __init__(self, refusals=None):
        super().__init__(_Http, refusals)

    def url(self, *topics):
        return f"ntfy://hub:s3cret@{self.address}/{'/'.join(topics)}?mode=private&image=no"
