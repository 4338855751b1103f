"""The bytes that a visit of 40 s to the page takes, in both directions and with their headers."""

import contextlib
import socket
import socketserver
import threading
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright

from benchmarks.common import report, workshop
from tests.support.servers import Exergon, program

VISIT_MS = 40_000


class Counting(socketserver.BaseRequestHandler):
    def carry(self, source, target):
        with contextlib.suppress(OSError):
            while chunk := source.recv(1 << 16):
                self.server.sizes.append(len(chunk))
                target.sendall(chunk)
            target.shutdown(socket.SHUT_RDWR)

    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.target)) as server:
            threading.Thread(target=self.carry, args=(self.request, server), daemon=True).start()
            self.carry(server, self.request)


def visits(plant):
    with workshop() as (folder, stack), sync_playwright() as playwright:
        demo = stack.enter_context(Exergon(folder, "demo", "--plant", plant, "--port", 0, "--no-browser"))
        link = stack.enter_context(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Counting))
        link.target, link.daemon_threads = urlsplit(demo.url).port, True
        threading.Thread(target=link.serve_forever, daemon=True).start()
        stack.callback(link.shutdown)
        path = program("chromium-headless-shell", "chromium")
        for which, limit in (("First", 2000), ("Later", 500)):
            link.sizes = []
            with playwright.chromium.launch_persistent_context(folder / "browser", executable_path=path) as browser:
                page = browser.new_page()
                page.goto(f"http://127.0.0.1:{link.server_address[1]}/")
                page.wait_for_timeout(VISIT_MS)
                assert page.locator("#charts .js-line").count() and "Live" in page.inner_text("#status")
            kilobytes = sum(link.sizes) / 1000
            report(f"{which} visit of 40 s, {plant} demo", f"{kilobytes:,.0f} kB", f"{limit:,} kB", kilobytes < limit)


if __name__ == "__main__":
    for name in ("rooftop", "farm"):
        visits(name)
