"""Makes the controllers beat, but not while that could change nothing: it would be most of a simulation's work."""

import math
from collections.abc import Sequence

from testbed.plan.plan import Plan
from testbed.simulation.clock import Clock
from testbed.simulation.node import Node


class Heartbeats:
    """Among healthy controllers with equal clocks, a beat has no effect. So the beats begin shortly before the first
    fault, at the moments at which they would have come anyway. The property test of idle faults holds this to account.
    """

    def __init__(self, plan: Plan, nodes: Sequence[Node], clock: Clock) -> None:
        config, detection = plan.cluster, plan.cluster.consistency.detection
        self._nodes, self._clock, self._period_s = nodes, clock, detection.heartbeat_s
        self._missed = 0  # by controllers that were not running
        needed_from = 0.0 if config.skew_s else min((fault.at_s for fault in plan.faults), default=None)
        if needed_from is not None and len(nodes) > 1:
            first = math.floor((needed_from - 2 * detection.dead_after_s) / self._period_s)
            clock.now = min(0.0, first * self._period_s)  # as under emulation, they beat before the traffic
            clock.at(first * self._period_s, self._beat, first)

    @property
    def sent(self) -> int:
        """Since the traffic began."""
        beats = math.floor(self._clock.now / self._period_s) + 1
        return (beats * len(self._nodes) - self._missed) * (len(self._nodes) - 1)

    def _beat(self, number: int) -> None:
        for node in self._nodes:
            self._missed += not node.running
            node.beat()
        self._clock.at((number + 1) * self._period_s, self._beat, number + 1)
