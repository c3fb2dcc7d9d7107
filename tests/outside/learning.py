"""A bare OpenFlow 1.0 learning switch with an entry for each pair of MAC addresses. It shares no code with the testbed.

As POX does, it leaves the wildcard bits of ignored fields clear, and puts a barrier between an entry and its packet.
"""

import socket
import struct
import sys
import threading
import time

NONE, FLOOD, TABLE, UNBUFFERED = 0xFFFF, 0xFFFB, 0xFFF9, 0xFFFFFFFF
WILD = 1 << 0 | 1 << 1 | 1 << 4 | 1 << 20  # only the ingress port, the VLAN, the EtherType and the VLAN's priority


def packed(kind, body=b"", xid=0):
    return struct.pack("!BBHI", 1, kind, 8 + len(body), xid) + body


def output(port):
    return struct.pack("!HHHH", 0, 8, port, 0)


def entry(src, dst, port):
    match = struct.pack("!IH6s6s22x", WILD, 0, src, dst)
    return packed(14, match + struct.pack("!QHHHHIHH", 0, 0, 0, 0, 1, UNBUFFERED, NONE, 0) + output(port))


def answer(ports, came, frame):
    dst, src = frame[:6], frame[6:12]
    ports[src] = came
    packet_out = packed(13, struct.pack("!IHH", UNBUFFERED, came, 8) + output(TABLE if dst in ports else FLOOD) + frame)
    return entry(dst, src, came) + entry(src, dst, ports[dst]) + packed(18) + packet_out if dst in ports else packet_out


def serve(connection):
    connection.sendall(packed(0) + packed(5))
    reader, ports = connection.makefile("rb"), {}
    while header := reader.read(8):
        _, kind, length, xid = struct.unpack("!BBHI", header)
        body = reader.read(length - 8)
        if kind == 2:
            connection.sendall(packed(3, body, xid))
        elif kind == 10:
            time.sleep(0.005)
            connection.sendall(answer(ports, int.from_bytes(body[6:8]), body[10:]))


server = socket.create_server(("127.0.0.1", int(sys.argv[1])))
while True:
    threading.Thread(target=serve, args=(server.accept()[0],), daemon=True).start()
