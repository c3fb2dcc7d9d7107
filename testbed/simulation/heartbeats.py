"""Makes the controllers beat, but not while that could change nothing: it would be most of a simulation's work."""

import math
from collections.abc import Sequence

from testbed.history.settling import news_lag_s
from testbed.plan.plan import Plan
from testbed.simulation.clock import Clock
from testbed.simulation.node import Node
from testbed_controllers.control.events import BeatsSuspended


class Heartbeats:
    """Among healthy controllers with equal clocks, a beat has no effect. So the beats begin shortly before a fault, at
    the moments at which they would have come anyway, and end when the cluster has long been calm again. The property
    test of idle faults holds this to account.
    """

    def __init__(self, plan: Plan, nodes: Sequence[Node], clock: Clock) -> None:
        config, detection = plan.cluster, plan.cluster.consistency.detection
        self._nodes, self._clock, self._period_s = nodes, clock, detection.heartbeat_s
        self._margin_s = 2 * detection.dead_after_s
        self._missed = 0  # by controllers that were not running
        self._troubled_at = -math.inf
        lag_s = news_lag_s(plan)
        always = config.skew_s or plan.scenario.simulation.reorder  # a beat may do the work of a timer that is held
        self._needed = [(0.0, math.inf)] if always else [(f.at_s, f.until_s + lag_s) for f in plan.faults]
        if len(nodes) > 1 and (first := self._first_needed_after(-math.inf)) is not None:
            clock.now = min(0.0, first * self._period_s)  # as under emulation, they beat before the traffic
            clock.at(first * self._period_s, self._beat, first)

    @property
    def sent(self) -> int:
        """Since the traffic began."""
        beats = max(0, math.floor(self._clock.now / self._period_s) + 1)
        return (beats * len(self._nodes) - self._missed) * (len(self._nodes) - 1)

    def _first_needed_after(self, at: float) -> int | None:
        """The number of the first beat for the faults that last beyond that moment."""
        begins = min((begins for begins, ends in self._needed if ends >= at), default=None)
        return None if begins is None else math.floor((begins - self._margin_s) / self._period_s)

    def _beat(self, number: int) -> None:
        now = self._clock.now
        if not self._are_calm():
            self._troubled_at = now
        due = self._first_needed_after(now - self._margin_s)
        if now > self._troubled_at + self._margin_s and (
            due is None or (due - number) * self._period_s > self._margin_s
        ):
            for node in self._nodes:
                node.handle(BeatsSuspended())
        else:
            for node in self._nodes:
                self._missed += not node.running
                node.beat()
            due = number + 1
        if due is not None:
            self._clock.at(due * self._period_s, self._beat, due)

    def _are_calm(self) -> bool:
        """Beats also repair a lost change of level."""
        levels = [node.inspector.levels for node in self._nodes]
        return all(node.inspector.is_calm(self._clock.now) for node in self._nodes) and levels[1:] == levels[:-1]
