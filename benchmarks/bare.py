"""The floor: 64 registers polled and published on two plain sockets, with no checks of any kind."""

import itertools
import json
import socket
import struct
import sys
import time

modbus, broker = (socket.create_connection(("127.0.0.1", int(port))) for port in sys.argv[1:3])
broker.sendall(b"\x10\x10\x00\x04MQTT\x04\x02\x00\x00\x00\x04bare")
broker.recv(4)
started = time.monotonic()
for poll in itertools.count(1):
    modbus.sendall(struct.pack(">HHHBBHH", 1, 0, 6, 1, 3, 0, 64))
    words = struct.unpack(">64h", modbus.recv(137, socket.MSG_WAITALL)[9:])
    body = b"\x00\x04bare" + json.dumps({f"tc{i:02}": word / 10 for i, word in enumerate(words)}).encode()
    broker.sendall(bytes([0x30, len(body) & 0x7F | 0x80, len(body) >> 7]) + body)
    time.sleep(max(0, started + poll * float(sys.argv[3]) - time.monotonic()))
