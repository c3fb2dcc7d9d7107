"""Requests whose rates rise and fall."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.inputs.problems import Problem
from testbed.scenario.traffic import TrafficSection
from testbed.topology.lookup import SwitchLookup
from testbed.topology.model import Topology
from testbed.traffic.pairs import Switches, endpoints, find_all

Times = NDArray[np.float64]
_HALVINGS = 60


class Wave(NamedTuple):
    """Its rate is `rate * (1 + depth * cos(2 pi (t - peak_s) / period_s))`."""

    rate: float
    depth: float
    period_s: float
    peak_s: float

    def due_by(self, at_s: Times) -> Times:
        """How many requests it has made by then, on average."""
        turn = 2 * np.pi / self.period_s
        swing = np.sin(turn * (at_s - self.peak_s)) + np.sin(turn * self.peak_s)
        return np.asarray(self.rate * (at_s + self.depth * swing / turn))


def waves_of(traffic: TrafficSection) -> list[Wave]:
    given = traffic.waves or []
    return [
        Wave(w.rate or traffic.rate / len(given), w.depth, w.period, w.period / 4 if w.peak_at is None else w.peak_at)
        for w in given
    ]


def moments_of(counts: Times, waves: Sequence[Wave]) -> Times:
    """When these waves together have made so many requests. A swing never adds or takes a whole period's."""
    slack_s = max(wave.period_s for wave in waves)
    steady_s = counts / sum(wave.rate for wave in waves)
    early, late = np.maximum(steady_s - slack_s, 0), steady_s + slack_s
    for _ in range(_HALVINGS):
        middle = (early + late) / 2
        reached = sum(wave.due_by(middle) for wave in waves) >= counts
        early, late = np.where(reached, early, middle), np.where(reached, middle, late)
    return late.round(9)


def sources_of(traffic: TrafficSection, topology: Topology) -> tuple[list[Switches], list[Problem]]:
    """Of each wave."""
    lookup, problems = SwitchLookup(topology), list[Problem]()
    sources = [
        find_all(wave.sources, lookup, ("traffic", "waves", index, "from"), problems)
        if wave.sources
        else endpoints(topology)
        for index, wave in enumerate(traffic.waves or ())
    ]
    return sources, problems


def draw_waves(
    traffic: TrafficSection, waves: Sequence[Wave], topology: Topology, count: int, random: np.random.Generator
) -> tuple[Times, Switches]:
    """The times and sources of the first `count` requests of all the waves."""
    # So late that, by chance or by rounding, too few cannot have come before.
    horizon_s = moments_of(np.array([count + len(waves) + 10 * count**0.5 + 50]), waves)
    times, switches = [], []
    for wave, among, own in zip(waves, sources_of(traffic, topology)[0], random.spawn(len(waves)), strict=True):
        gaps, places = own.spawn(2)
        expected = float(wave.due_by(horizon_s)[0])
        most = int(expected + 10 * expected**0.5 + 50)
        counts: Times = np.arange(most, dtype=float) + 0.5
        if traffic.arrivals == "poisson":
            counts = gaps.exponential(size=most).cumsum()
        times.append(moments_of(counts[counts <= expected], [wave]))
        switches.append(among[places.integers(len(among), size=len(times[-1]))])
    at_s, src = np.concatenate(times), np.concatenate(switches)
    first = at_s.argsort(kind="stable")[:count]
    return at_s[first], src[first]
