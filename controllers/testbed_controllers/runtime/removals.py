"""Deletions that can wait for the next message to their switch.

Waking a switch costs as much as installing a path on it, and would slow the setups that are under way.
"""

import asyncio
from collections.abc import Callable

LINGER_S = 5.0
# A flow can be ended while its first packet is on its way. Its entries stay until it is this old.
GRACE_S = 0.25


class Removals:
    def __init__(self, send: Callable[[int, bytes], None]) -> None:
        self._send = send
        self._may_wait = False
        self._waiting: dict[int, tuple[bytearray, asyncio.TimerHandle]] = {}

    @property
    def idle(self) -> bool:
        return not self._waiting

    def allow_waiting(self, allowed: bool) -> None:
        self._may_wait = allowed
        for switch in list(() if allowed else self._waiting):
            self._flush(switch)

    def put(self, switch: int, message: bytes) -> None:
        if not self._may_wait:
            self._send(switch, message)
            return
        if switch not in self._waiting:
            self._waiting[switch] = bytearray(), asyncio.get_running_loop().call_later(LINGER_S, self._flush, switch)
        self._waiting[switch][0].extend(message)

    def take(self, switch: int) -> bytes:
        """Those that wait for this switch. The caller sends them."""
        if switch not in self._waiting:
            return b""
        messages, timer = self._waiting.pop(switch)
        timer.cancel()
        return bytes(messages)

    def _flush(self, switch: int) -> None:
        self._send(switch, self.take(switch))
