"""A TCP relay on loopback that can be slowed, or cut without a word to either end."""

import contextlib
import queue
import socket
import socketserver
import threading
import time

_BUFFER_BYTES = 8192  # small, so that what a slow link has not taken stays with its sender, as on a real one
_PACKET_BYTES = 256


class _Direction:
    """All connections share its rate."""

    def __init__(self):
        self._lock, self._free_at = threading.Lock(), 0.0
        self.bytes = 0

    def carry(self, size, bits_a_second):
        with self._lock:
            self.bytes += size
            if not bits_a_second:
                return
            # A sleep that lasted a little too long is made up for.
            self._free_at = done = max(self._free_at, time.monotonic() - 0.01) + 8 * size / bits_a_second
        time.sleep(max(0, done - time.monotonic()))


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        self.is_dead, cable = False, self.server
        with contextlib.suppress(OSError), socket.socket() as far:
            far.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            far.connect(("127.0.0.1", cable.far_port))
            for end in (far, self.request):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self._carry, args=(far, self.request, cable.down), daemon=True).start()
            self._carry(self.request, far, cable.up)

    def _carry(self, source, target, direction):
        cable, travelling = self.server, queue.Queue(1024)
        arriving = threading.Thread(target=self._arrive, args=(travelling, target), daemon=True)
        arriving.start()
        with contextlib.suppress(OSError):
            while data := source.recv(_PACKET_BYTES if cable.bits_a_second else _BUFFER_BYTES):
                self.is_dead |= cable.is_cut
                while data and not self.is_dead:
                    rate = cable.bits_a_second
                    packet = data[:_PACKET_BYTES] if rate else data
                    direction.carry(len(packet), rate)
                    travelling.put((time.monotonic() + cable.round_trip / 2, packet))
                    data = data[len(packet) :]
        travelling.put(None)
        arriving.join()

    def _arrive(self, travelling, target):
        for due, packet in iter(travelling.get, None):
            if (early := due - time.monotonic()) > 0:
                time.sleep(early)
            with contextlib.suppress(OSError):
                target.sendall(packet)
        with contextlib.suppress(OSError):
            if not self.is_dead:
                target.shutdown(socket.SHUT_RDWR)


class Cable(socketserver.ThreadingTCPServer):
    """`is_cut`, `bits_a_second` (each way; None is unlimited) and `round_trip` (seconds) can change while it runs."""

    daemon_threads = True

    def __init__(self, port, bits_a_second=None, round_trip=0.0):
        self.far_port, self.is_cut, self.bits_a_second, self.round_trip = port, False, bits_a_second, round_trip
        self.up, self.down = _Direction(), _Direction()  # towards `port`, and back
        super().__init__(("127.0.0.1", 0), _Relay)
        self.url = f"mqtt://127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def server_bind(self):
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        super().server_bind()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()
