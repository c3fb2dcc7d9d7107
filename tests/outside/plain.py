"""A bare OpenFlow 1.3 controller for a line of switches, which shares no code with the testbed.

It hands each packet to its host directly, and for UDP first installs the path. Its options make it misbehave.
"""

import argparse
import socket
import struct
import threading
import time
import traceback

parser = argparse.ArgumentParser()
parser.add_argument("port", type=int)
parser.add_argument("--sleep", type=float, default=0)
parser.add_argument("--at-s2", choices=["drop", "bounce"], help="what its entries do there, from table 1 by a group")
parser.add_argument("--release", default="direct", choices=["direct", "never", "empty", "tagged", "labelled", "detour"])
parser.add_argument("--s2-gets", choices=["bundles", "nicira"], help="the form of its flows' entries")
parser.add_argument("--barriers", type=int, metavar="DPID", help="one follows each entry of a flow that starts there")
parser.add_argument("--careless", action="store_true", help="on meeting s3, it sends a bad entry and logs an exception")
parser.add_argument("--index", type=int, default=0)
parser.add_argument("--peers", default="", help="it serves only while it hears no peer with a lower index")
parser.add_argument("--most", type=int, default=10**6, help="sessions")
options, switches, heard = parser.parse_args(), {}, {}
ANY, IN_PORT, CONTROLLER = 0xFFFFFFFF, 0xFFFFFFF8, 0xFFFFFFFD
OPEN, COMMIT, DISCARD = 0, 4, 6


def packed(kind, body, xid=0):
    return struct.pack("!BBHI", 4, kind, 8 + len(body), xid) + body


def send(dpid, kind, body, xid=0):
    switches[dpid].sendall(packed(kind, body, xid))


def output(port):
    return struct.pack("!HHIH6x", 0, 16, port, 0xFFFF)


def apply(actions):
    return struct.pack("!HH4x", 4, 8 + len(actions)) + actions


def add(dpid, fields, instruction, table=0, priority=1):
    match = struct.pack("!HH", 1, 4 + len(fields)) + fields
    head = struct.pack("!QQBBHHHIIIH2x", 0, 0, table, 0, 0, 0, priority, ANY, ANY, ANY, 0)
    entry = head + match + bytes(-len(match) % 8) + instruction
    if not (fields and dpid == 2 and options.s2_gets):
        send(dpid, 14, entry)
    elif options.s2_gets == "bundles":
        switches[dpid].sendall(bundle(entry, DISCARD) + bundle(entry, COMMIT))
    else:
        head = struct.pack("!IIQHHHHIHHH6x", 0x2320, 13, 0, 0, 0, 0, priority, ANY, 0xFFFF, 0, len(fields))
        send(dpid, 4, head + fields + bytes(-len(fields) % 8) + instruction)


def bundle(entry, ending):
    """ONF's extension 230."""
    opened, ended = (packed(4, b"ONF\0" + struct.pack("!IIHH", 2300, 1, step, 1)) for step in (OPEN, ending))
    return opened + packed(4, b"ONF\0" + struct.pack("!II2xH", 2301, 1, 1) + packed(14, entry)) + ended


def route(src, dst, ports):
    fields = bytes.fromhex("80000a02 0800 80001401 11 80001e02") + ports[:2] + bytes.fromhex("80002002") + ports[2:]
    for dpid in range(src, dst + (way := 1 if dst > src else -1), way):
        onward = output(1 if dpid == dst else 3 if way > 0 and dpid > 1 else 2)
        if options.at_s2 and dpid == 2:
            add(dpid, fields, struct.pack("!HHB3x", 1, 8, 1))
        elif options.at_s2 == "bounce" and dpid == src:
            add(dpid, fields + bytes.fromhex("80000004 00000001"), apply(onward), priority=2)
            add(dpid, fields, apply(output(IN_PORT)))
        else:
            add(dpid, fields, apply(onward))
        if src == options.barriers:
            send(dpid, 20, b"")


def detour(frame):
    udp = bytes.fromhex("80000a02 0800 80001401 11 80001604 0a000002")
    add(1, udp, apply(output(IN_PORT)))
    add(2, udp + bytes.fromhex("80000004 00000002"), apply(output(3)))
    add(3, udp, apply(output(1)))
    time.sleep(0.1)
    send(2, 13, struct.pack("!IIH6x", ANY, CONTROLLER, 16) + output(2) + frame)


def packet_in(dpid, frame):
    if any(at > time.monotonic() - 0.3 for index, at in heard.items() if index < options.index):
        return None
    time.sleep(options.sleep)
    dst = frame[41] if frame[12:14] == b"\x08\x06" else frame[33]
    if frame[12:14] == b"\x08\x00" and frame[23] == 17:
        if options.release == "detour" and (dpid, dst) == (2, 3):  # by way of s1
            return detour(frame)
        route(dpid, dst, frame[34:38])
        if options.release == "never":
            return None
        if options.release == "labelled":  # with 77, and sent towards s2
            labelled = frame[:12] + bytes.fromhex("8847 0004d140") + frame[14:]
            return send(dpid, 13, struct.pack("!IIH6x", ANY, CONTROLLER, 16) + output(2) + labelled)
        frame = frame[:12] + bytes.fromhex("81000005") * (options.release == "tagged") + frame[12:]
        frame *= options.release != "empty"
    if dst in switches and dst != dpid:
        send(dst, 13, struct.pack("!IIH6x", ANY, CONTROLLER, 16) + output(1) + frame)
    return None


def blunder():
    add(3, bytes.fromhex("80001401 11"), b"")  # an IP protocol, with no EtherType
    try:
        int("three")
    except ValueError:
        traceback.print_exc()


def serve(connection):
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.sendall(struct.pack("!BBHI", 4, 0, 8, 0) + struct.pack("!BBHI", 4, 5, 8, 0))
    reader, dpid = connection.makefile("rb"), None
    while header := reader.read(8):
        _, kind, length, xid = struct.unpack("!BBHI", header)
        body = reader.read(length - 8)
        if kind == 6:
            if (dpid := int.from_bytes(body[:8])) not in switches and len(switches) == options.most:
                return connection.shutdown(socket.SHUT_RDWR)
            switches[dpid] = connection
            add(dpid, b"", apply(output(CONTROLLER)), priority=0)
            if options.at_s2 and dpid == 2:
                actions = output(IN_PORT) if options.at_s2 == "bounce" else b""
                send(2, 15, struct.pack("!HBxIHHII4x", 0, 0, 7, 16 + len(actions), 0, ANY, ANY) + actions)
                add(2, b"", apply(struct.pack("!HHI", 22, 8, 7)), table=1)
            if options.release == "labelled":
                add(dpid, bytes.fromhex("80000a02 8847 80004404 0000004d"), b"", priority=5)
            if options.careless and dpid == 3:
                blunder()
        elif kind == 2:
            send(dpid, 3, body, xid)
        elif kind == 10:
            packet_in(dpid, body[16 + (int.from_bytes(body[18:20]) + 7) // 8 * 8 + 2 :])
    return None


def beat():
    beats = socket.socket(type=socket.SOCK_DGRAM)
    beats.bind(("", 7000))
    beats.setblocking(False)
    while True:
        for peer in options.peers.split(","):
            beats.sendto(bytes([options.index]), (peer, 7000))
        time.sleep(0.03)
        try:
            while True:
                heard[beats.recv(1)[0]] = time.monotonic()
        except OSError:
            pass


if options.peers:
    threading.Thread(target=beat, daemon=True).start()
server = socket.create_server(("127.0.0.1", options.port))
print("listening on", server.getsockname()[1], flush=True)
while True:
    threading.Thread(target=serve, args=(server.accept()[0],), daemon=True).start()
