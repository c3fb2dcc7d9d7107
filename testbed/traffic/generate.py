"""Draws a scenario's requests."""

import numpy as np

from testbed.scenario.traffic import PhaseSection, TrafficSection
from testbed.topology.model import Topology
from testbed.traffic.requests import Requests


def generate_requests(traffic: TrafficSection, topology: Topology, seed: int) -> Requests:
    phases = traffic.phases or [PhaseSection(requests=traffic.requests or 0)]
    return _draw(traffic, phases, topology, np.random.default_rng(seed))


def generate_preload(traffic: TrafficSection, topology: Topology, seed: int) -> Requests:
    """The requests that came before the run, like those of its first phase."""
    first = traffic.phases[0] if traffic.phases else PhaseSection(requests=1)
    phase = first.model_copy(update={"requests": traffic.preload})
    return _draw(traffic, [phase], topology, np.random.default_rng([seed, 1]))


def _draw(
    traffic: TrafficSection, phases: list[PhaseSection], topology: Topology, random: np.random.Generator
) -> Requests:
    # A stream for each property, so that changing one setting leaves the other columns as they were.
    sources, destinations, sizes, gaps, lifetimes = random.spawn(5)
    switches, count = len(topology.switches), sum(phase.requests for phase in phases)
    src = sources.integers(switches, size=count)
    dst = (src + destinations.integers(1, switches, size=count)) % switches
    at_s, bps, start_s = [], [], 0.0
    for phase in phases:
        low, high = phase.bandwidth or traffic.bandwidth
        step = next(step for step in (10**6, 10**3, 1) if low % step == high % step == 0)
        bps.append(sizes.integers(low // step, high // step, size=phase.requests, endpoint=True) * step)
        steps = gaps.exponential(size=phase.requests) if traffic.arrivals == "poisson" else np.ones(phase.requests)
        times = start_s + np.append(0, steps.cumsum()) / (phase.rate or traffic.rate)
        at_s.append(times[:-1])
        start_s = times[-1]
    lifetime_s = np.full(count, traffic.lifetime or np.inf)
    if traffic.lifetimes == "exponential":
        lifetime_s *= lifetimes.exponential(size=count)
    return Requests(np.concatenate(at_s), src, dst, np.concatenate(bps), lifetime_s, traffic.warmup)
