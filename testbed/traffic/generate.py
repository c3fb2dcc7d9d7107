"""Draws a scenario's requests."""

import numpy as np

from testbed.scenario.traffic import TrafficSection
from testbed.topology.model import Topology
from testbed.traffic.requests import Requests


def generate_requests(traffic: TrafficSection, topology: Topology, seed: int) -> Requests:
    return _draw(traffic, topology, np.random.default_rng(seed), traffic.requests)


def generate_preload(traffic: TrafficSection, topology: Topology, seed: int) -> Requests:
    """The requests that came before the run."""
    return _draw(traffic, topology, np.random.default_rng([seed, 1]), traffic.preload)


def _draw(traffic: TrafficSection, topology: Topology, random: np.random.Generator, count: int) -> Requests:
    # A stream for each property, so that changing one setting leaves the other columns as they were.
    sources, destinations, sizes = random.spawn(3)
    switches = len(topology.switches)
    src = sources.integers(switches, size=count)
    dst = (src + destinations.integers(1, switches, size=count)) % switches
    low, high = traffic.bandwidth
    step = next(step for step in (10**6, 10**3, 1) if low % step == high % step == 0)
    bps = sizes.integers(low // step, high // step, size=count, endpoint=True) * step
    return Requests(np.arange(count) / traffic.rate, src, dst, bps, np.full(count, np.inf), traffic.warmup)
