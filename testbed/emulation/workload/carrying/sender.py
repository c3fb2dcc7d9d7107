"""Sends every stream's packets from its source host."""

import heapq
import math
import socket
import struct
import time
from array import array
from collections.abc import Sequence
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.emulation.network.ethernet import address_of, udp_frame
from testbed.history.packets import FRAME_BITS, Stream
from testbed_controllers.runtime.packets import HEADERS_LENGTH, PAYLOAD_LENGTH, Kind, Payload

_TAIL = struct.Struct(f"!Qd{FRAME_BITS // 8 - HEADERS_LENGTH - PAYLOAD_LENGTH}x")  # the number, the stamp and padding
NUMBER_AT = FRAME_BITS // 8 - _TAIL.size


class Sender:
    """Times are seconds after `start`.

    A stream has one packet in each interval, at a random moment of it. With exact periods, streams would lock step at a
    full queue, and the same one would lose every time.
    """

    def __init__(self, hosts: Sequence[socket.socket], scale: float, stalest_s: float, seed: int, start: float) -> None:
        """A packet that is overdue by `stalest_s` is never sent."""
        self.streams: list[Stream] = []
        self._hosts, self._scale, self._stalest_s, self._start = hosts, scale, stalest_s, start
        self._random = Random(f"streams {seed}").random
        self._by_flow: dict[int, int] = {}
        self._due: list[tuple[float, int, float, float, bytes]] = []  # with the stream, its interval's end and length
        self._log: dict[str, array[Any]] = {"stream": array("q"), "due": array("d"), "at": array("d")}

    @property
    def sent(self) -> dict[str, NDArray[np.generic]]:
        return {name: np.array(column) for name, column in self._log.items()}

    def begin(self, stream: Stream) -> None:
        if stream.flow in self._by_flow or stream.until_s <= stream.from_s:
            return
        self._by_flow[stream.flow] = index = len(self.streams)
        self.streams.append(stream)
        payload = Payload(Kind.STREAM, stream.flow, stream.src, stream.dst, 0, 0)
        head = udp_frame(address_of(stream.src), address_of(stream.dst), payload, FRAME_BITS // 8)[:NUMBER_AT]
        interval_s = FRAME_BITS * self._scale / stream.bps
        first_s = stream.from_s + interval_s * self._random()
        heapq.heappush(self._due, (first_s, index, stream.from_s + interval_s, interval_s, head))

    def end(self, flow: int, at_s: float) -> None:
        if (index := self._by_flow.get(flow)) is not None and at_s < (stream := self.streams[index]).until_s:
            self.streams[index] = stream._replace(until_s=max(at_s, stream.from_s))

    def send_due(self) -> None:
        due, streams, (of_stream, were_due, left_at) = self._due, self.streams, self._log.values()
        until_s = time.monotonic() - self._start
        while due and due[0][0] <= until_s:
            due_s, index, next_s, interval_s, head = due[0]
            if due_s >= streams[index].until_s:
                heapq.heappop(due)
                continue
            heapq.heapreplace(due, (next_s + interval_s * self._random(), index, next_s + interval_s, interval_s, head))
            now_s = time.monotonic() - self._start
            is_sent = now_s < due_s + self._stalest_s and self._send(
                streams[index].src, head + _TAIL.pack(len(left_at), now_s)
            )
            of_stream.append(index)
            were_due.append(due_s)
            left_at.append(now_s if is_sent else math.nan)

    def _send(self, host: int, frame: bytes) -> bool:
        try:
            return bool(self._hosts[host].send(frame))
        except OSError:  # the kernel has no room for it
            return False
