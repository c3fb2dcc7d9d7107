"""Which messages on the control channel belong to which of our packets.

A PACKET_IN or PACKET_OUT carries its packet. A FLOW_MOD does not, so it is put down to the oldest packet that is still
waiting at that controller and whose addresses, or whose reply's, it matches.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from testbed.emulation.network import ethernet
from testbed_controllers.runtime import openflow
from testbed_controllers.runtime.openflow import FLOW_MOD, PACKET_IN, PACKET_OUT, Masked, Message
from testbed_controllers.runtime.packets import find_payload

_LONGEST_WAIT_S = 1  # after which a PACKET_IN that never gets a PACKET_OUT is taken to have been ignored
_AFTERWARDS_S = 0.5  # for which entries may follow an answer
_TURNED = {"eth_src": "eth_dst", "ip_src": "ip_dst", "sport": "dport"}
_TURNED |= {back: forth for forth, back in _TURNED.items()}


@dataclass
class Exchange:
    """All that passed about one packet."""

    packet_ins: list[Message] = field(default_factory=list)
    flow_mods: list[Message] = field(default_factory=list)
    packet_outs: list[Message] = field(default_factory=list)

    @property
    def answers(self) -> list[Message]:
        return sorted(self.flow_mods + self.packet_outs)

    def responses(self) -> list[tuple[Message, Message]]:
        """Each PACKET_IN that was answered, with its controller's first answer: to that switch, if several asked."""
        answers, found = self.answers, []
        for asked in self.packet_ins:
            later = [answer for answer in answers if answer.controller == asked.controller and answer.at > asked.at]
            alone = sum(other.controller == asked.controller for other in self.packet_ins) == 1
            found += [(asked, answer) for answer in later if alone or answer.switch == asked.switch][:1]
        return found


@dataclass
class _Asked:
    message: Message
    exchange: Exchange
    ends_with_packet_out: bool
    answered_at: float | None = None


def attribute(messages: Sequence[Message]) -> dict[bytes, Exchange]:
    """By each packet's payload."""
    carrying = {
        id(m): payload for m in messages if m.kind in (PACKET_IN, PACKET_OUT) and (payload := find_payload(m.data))
    }
    released = {(carrying[id(m)], m.controller) for m in messages if m.kind == PACKET_OUT and id(m) in carrying}
    matches = {
        id(m): openflow.addresses_matched(m.data) for m in messages if m.kind == FLOW_MOD and openflow.installs(m.data)
    }
    shapes = {_shape(match) for match in matches.values() if match}
    exchanges: dict[bytes, Exchange] = defaultdict(Exchange)
    queues: dict[object, deque[_Asked]] = defaultdict(deque)
    waiting: dict[tuple[bytes, int], list[_Asked]] = defaultdict(list)
    for message in messages:
        if (payload := carrying.get(id(message))) and message.kind == PACKET_IN:
            exchanges[payload].packet_ins.append(message)
            waiting[payload, message.controller].append(
                asked := _Asked(message, exchanges[payload], (payload, message.controller) in released)
            )
            addresses = ethernet.addresses_in(openflow.frame_in(message.data))
            own = {name: int.from_bytes(value) for name, value in addresses.items()}
            for back, fields in enumerate((own, {_TURNED[name]: value for name, value in own.items()})):
                for shape in shapes:
                    values = tuple(fields[name] & mask for name, mask in shape)
                    queues[message.controller, shape, back, values].append(asked)
        elif payload:
            exchanges[payload].packet_outs.append(message)
            for asked in waiting.pop((payload, message.controller), ()):
                asked.answered_at = message.at
        elif match := matches.get(id(message)):
            values = tuple(masked.value for masked in match.values())
            both_ways = (queues[message.controller, _shape(match), back, values] for back in range(2))
            if cause := _cause_among(both_ways, message.at):
                cause.exchange.flow_mods.append(message)
                if not cause.ends_with_packet_out:
                    cause.answered_at = cause.answered_at or message.at
    return dict(exchanges)


def _shape(match: dict[str, Masked]) -> tuple[tuple[str, int], ...]:
    return tuple((name, masked.mask) for name, masked in match.items())


def _cause_among(queues: Iterable[deque[_Asked]], at: float) -> _Asked | None:
    """The oldest that waits, or else the latest that was just answered."""

    def waits(asked: _Asked) -> bool:
        return asked.answered_at is None and (asked.ends_with_packet_out or at - asked.message.at < _LONGEST_WAIT_S)

    firsts = []
    for queue in filter(None, queues):
        while len(queue) > 1 and not waits(queue[0]):
            queue.popleft()
        firsts.append(queue[0])
    recent = [asked for asked in firsts if asked.answered_at and at - asked.answered_at < _AFTERWARDS_S]
    return min(filter(waits, firsts), key=lambda asked: asked.message.at, default=None) or max(
        recent, key=lambda asked: asked.answered_at or 0, default=None
    )
