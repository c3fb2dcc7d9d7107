"""The channels between switches and controllers: their delay, and what partitions do to them."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from testbed.plan.faults import Channel, Cuts
from testbed.simulation.clock import Clock
from testbed.simulation.node import Node
from testbed_controllers.conditions import Matrix


class Channels:
    def __init__(self, delay_s: Matrix, clock: Clock) -> None:
        self.cuts = Cuts()
        self._delay_s, self._clock = delay_s, clock
        self._waiting: dict[Channel, list[Callable[[], None]]] = defaultdict(list)

    def delay_s(self, switch: int, node: Node) -> float:
        return self._delay_s[switch][node.me] if self._delay_s else 0.0

    def nearest(self, switches: Iterable[int], node: Node) -> int:
        """Of those that it can hear, if there are any."""
        cut = self.cuts.silent | self.cuts.closed
        return min(switches, key=lambda switch: ((switch, node.me) in cut, self.delay_s(switch, node)))

    def send(self, switch: int, node: Node, action: Callable[..., None], *arguments: Any) -> None:
        """Either way. A message waits while its channel is silent, and is lost if that closes."""
        if (switch, node.me) in self.cuts.silent:
            self.wait_for(switch, node, partial(self.send, switch, node, action, *arguments))
        elif (switch, node.me) in self.cuts.closed:
            return
        elif delay_s := self.delay_s(switch, node):
            self._clock.deliver(self._clock.now + delay_s, action, *arguments)
        else:
            action(*arguments)

    def wait_for(self, switch: int, node: Node, action: Callable[[], None]) -> None:
        """Until a silent channel works again, or closes."""
        self._waiting[switch, node.me].append(action)

    def change(self, cuts: Cuts) -> None:
        self.cuts = cuts
        for channel in sorted(self._waiting.keys() - cuts.silent):
            for action in self._waiting.pop(channel):
                action()
