import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer


class Webhook(HTTPServer):
    """Keeps what it is sent, after refusing the first `refusals`."""

    def __init__(self, refusals=0):
        self.received, self.refusals = [], refusals

        class Handler(BaseHTTPRequestHandler):
            def log_message(*_):
                """It would land in the stderr of a command that runs in this process."""

            def do_POST(handler):
                message = json.loads(handler.rfile.read(int(handler.headers["Content-Length"])))
                self.refusals -= 1
                self.received += [message] * (self.refusals < 0)
                handler.send_response(200 if self.refusals < 0 else 500)
                handler.end_headers()

        super().__init__(("127.0.0.1", 0), Handler)
        self.table = f'\n[notify]\nurls = ["json://127.0.0.1:{self.server_port}/s3cret"]\n'
        threading.Thread(target=self.serve_forever, daemon=True).start()

    @property
    def titles(self):
        return [message["title"] for message in self.received]

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()
