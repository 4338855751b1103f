"""A Modbus TCP device whose register 0 counts its replies, and whose register 1 is a steady 800.

It is run as a process, with its listening socket and a file for the count as arguments. As a thread, it would answer
late whenever the test held Python's lock, and the poll would be lost through no fault of Exergon's.
"""

import contextlib
import os
import selectors
import socket
import struct
import sys

listener, count_file, count = socket.socket(fileno=int(sys.argv[1])), int(sys.argv[2]), 0
selector = selectors.DefaultSelector()
selector.register(listener, selectors.EVENT_READ)
selector.register(sys.stdin, selectors.EVENT_READ)  # which closes when the test is over
print("ready", flush=True)
while True:
    for (source, *_), _ in selector.select():
        if source is sys.stdin:
            sys.exit()
        if source is listener:
            selector.register(listener.accept()[0], selectors.EVENT_READ)
            continue
        with contextlib.suppress(OSError):
            if request := source.recv(12):
                count += 1
                source.sendall(request[:4] + struct.pack(">HBBBHH", 7, 1, 3, 4, count, 800))
                os.pwrite(count_file, count.to_bytes(8), 0)
                continue
        selector.unregister(source)
        source.close()
