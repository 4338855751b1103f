"""A TCP relay on loopback that can be cut, without a word to either end."""

import contextlib
import socket
import socketserver
import threading


class Cable(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, port):
        self.is_cut, cable = False, self

        class Relay(socketserver.BaseRequestHandler):
            def carry(self, source, target):
                with contextlib.suppress(OSError):
                    while data := source.recv(1 << 16):
                        self.is_dead |= cable.is_cut
                        if not self.is_dead:
                            target.sendall(data)
                    if not self.is_dead:
                        target.shutdown(socket.SHUT_RDWR)

            def handle(self):
                self.is_dead = False
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)) as far:
                    threading.Thread(target=self.carry, args=(far, self.request), daemon=True).start()
                    self.carry(self.request, far)

        super().__init__(("127.0.0.1", 0), Relay)
        self.url = f"mqtt://127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()
