"""Draws a scenario's requests, at steady rates or in waves."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.inputs.problems import Key, Problem, ScenarioError
from testbed.inputs.traffic.trace import read_trace
from testbed.scenario.traffic import HotspotSection, PhaseSection, TrafficSection
from testbed.topology.model import SwitchLookup, Topology
from testbed.traffic.naming import FileNames
from testbed.traffic.pairs import Hotspot, Switches, demanded_pairs, endpoints, find_all, others_than, uniform_pairs
from testbed.traffic.requests import Requests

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


def times_of(counts: Times, waves: Sequence[Wave]) -> Times:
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
        find_all(wave.sources, topology, lookup, ("traffic", "waves", index, "from"), problems)
        for index, wave in enumerate(traffic.waves or ())
    ]
    return sources, problems


def draw_waves(
    traffic: TrafficSection, waves: Sequence[Wave], topology: Topology, count: int, random: np.random.Generator
) -> tuple[Times, Switches]:
    """The times and sources of the first `count` requests of all the waves."""
    # So late that, by chance or by rounding, too few cannot have come before.
    horizon_s = times_of(np.array([count + len(waves) + 10 * count**0.5 + 50]), waves)
    times, switches = [], []
    for wave, among, own in zip(waves, sources_of(traffic, topology)[0], random.spawn(len(waves)), strict=True):
        gaps, places = own.spawn(2)
        expected = float(wave.due_by(horizon_s)[0])
        most = int(expected + 10 * expected**0.5 + 50)
        counts: Times = np.arange(most, dtype=float) + 0.5
        if traffic.arrivals == "poisson":
            counts = gaps.exponential(size=most).cumsum()
        times.append(times_of(counts[counts <= expected], [wave]))
        switches.append(among[places.integers(len(among), size=len(times[-1]))])
    at_s, src = np.concatenate(times), np.concatenate(switches)
    first = at_s.argsort(kind="stable")[:count]
    return at_s[first], src[first]


# The columns that a trace may have, and the keys that would draw them otherwise.
_DRAWN_BY = {"at_s": ("rate",), "bps": ("bandwidth",), "lifetime_s": ("lifetime",)}


def generate_requests(traffic: TrafficSection, topology: Topology, seed: int) -> Requests:
    if problems := traffic_problems(traffic, topology):
        raise ScenarioError(*problems)
    random = np.random.default_rng(seed)
    if traffic.trace is None:
        phases = traffic.phases or [PhaseSection(requests=traffic.requests or 0)]
        return _draw(traffic, phases, topology, random, waves_of(traffic))
    hints = replace(traffic.hints, sources_only=bool(topology.servers))
    trace = read_trace(traffic.trace, hints, FileNames(topology, traffic.names), traffic.past_midnight)
    defaults, notes = TrafficSection(), trace.notes
    overridden = [
        key
        for column in trace.columns
        for key in _DRAWN_BY.get(column, ())
        if getattr(traffic, key) != getattr(defaults, key)
    ]
    cause = f"{traffic.trace.name} has a column for this; remove the key or the column"
    problems = [Problem(("traffic", key), cause) for key in overridden if not trace.is_a_run]
    if trace.is_a_run:  # so that it replays on the run's own scenario
        notes += (f"{traffic.trace.name} replays a run's times, pairs and bandwidths, in place of the scenario's",)
    if traffic.warmup >= (count := len(trace.columns["src"])):
        problems.append(Problem(("traffic", "warmup"), f"it leaves none of the trace's {count} requests to measure"))
    if problems:
        raise ScenarioError(*problems)
    drawn = _draw(traffic, [PhaseSection(requests=count)], topology, random)
    # Not refused, so that --set traffic.trace=FILE works on the bundled scenarios.
    if "at_s" in trace.columns and not trace.is_a_run and traffic.arrivals != defaults.arrivals:
        notes += (f"{traffic.trace.name} has its own times, so traffic.arrivals is not used",)
    return replace(drawn, **trace.columns, notes=notes)


def generate_preload(traffic: TrafficSection, count: int, topology: Topology, seed: int) -> Requests:
    """The requests that came before the run, like those of its first phase, or of its waves at their mean rates."""
    first = traffic.phases[0] if traffic.phases else PhaseSection(requests=1)
    phase = first.model_copy(update={"requests": count})
    flat = [wave._replace(depth=0.0) for wave in waves_of(traffic)]
    return _draw(traffic, [phase], topology, np.random.default_rng([seed, 1]), flat)


def expected_end_s(traffic: TrafficSection) -> float:
    """When the last request leaves if the gaps are even. A trace has no such time."""
    if traffic.waves:
        return float(times_of(np.array([(traffic.requests or 1) - 1.0]), waves_of(traffic))[0])
    phases = traffic.phases or ([PhaseSection(requests=traffic.requests)] if traffic.requests else [])
    gaps_s = [1 / (phase.rate or traffic.rate) for phase in phases]
    return sum(phase.requests * gap_s for phase, gap_s in zip(phases, gaps_s, strict=True)) - sum(gaps_s[-1:])


def hotspots_of(traffic: TrafficSection) -> dict[Key, HotspotSection]:
    """Its own and its phases', by their keys."""
    given: dict[Key, HotspotSection | None] = {("traffic", "hotspot"): traffic.hotspot}
    given |= {("traffic", "phases", i, "hotspot"): phase.hotspot for i, phase in enumerate(traffic.phases or ())}
    return {key: section for key, section in given.items() if section}


def traffic_problems(traffic: TrafficSection, topology: Topology) -> list[Problem]:
    """Whatever the traffic asks of the network and does not find."""
    lookup = SwitchLookup(topology)
    problems = [
        replace(problem, key=(*key, *problem.key))
        for key, section in hotspots_of(traffic).items()
        for problem in Hotspot(section, topology, lookup).problems
    ]
    if traffic.pairs == "demands" and not topology.demands:
        problems.append(
            Problem(("traffic", "pairs"), "this network has no demands; SNDlib's networks do, or name a traffic matrix")
        )
    return problems + sources_of(traffic, topology)[1]


def _draw(
    traffic: TrafficSection,
    phases: Sequence[PhaseSection],
    topology: Topology,
    random: np.random.Generator,
    waves: Sequence[Wave] = (),
) -> Requests:
    # A stream for each property, so that changing one setting leaves the other columns as they were.
    sources, destinations, sizes, gaps, lifetimes, heat = random.spawn(6)
    count, lookup = sum(phase.requests for phase in phases), SwitchLookup(topology)
    if traffic.pairs != "uniform":
        src, dst = demanded_pairs(topology, count, sources)
    else:
        src, dst = uniform_pairs(endpoints(topology), count, sources, destinations)
    at_s, bps = np.empty(count), np.empty(count, np.int64)
    rows, start_s = slice(0, 0), 0.0
    for phase in phases:
        rows = slice(rows.stop, rows.stop + phase.requests)
        low, high = phase.bandwidth or traffic.bandwidth
        step = next(step for step in (10**6, 10**3, 1) if low % step == high % step == 0)
        bps[rows] = sizes.integers(low // step, high // step, size=phase.requests, endpoint=True) * step
        steps = gaps.exponential(size=phase.requests) if traffic.arrivals == "poisson" else np.ones(phase.requests)
        times = start_s + np.append(0, steps.cumsum()) / (phase.rate or traffic.rate)
        at_s[rows], start_s = times[:-1], times[-1]
        if hotspot := phase.hotspot or traffic.hotspot:
            Hotspot(hotspot, topology, lookup).redirect(src[rows], dst[rows], heat)
    if waves:
        at_s, src = draw_waves(traffic, waves, topology, count, gaps)
        dst = others_than(src, endpoints(topology), destinations)
    if topology.servers:
        dst = np.full(count, len(topology.switches))  # the controllers' Graph numbers the service so
    lifetime_s = np.full(count, traffic.lifetime or np.inf)
    if traffic.lifetimes == "exponential":
        lifetime_s *= lifetimes.exponential(size=count)
    return Requests(at_s, src, dst, bps, lifetime_s, traffic.warmup)
