"""Warnings that a run's figures come from its workload or its engine, and not from its protocol."""

import math
from collections.abc import Iterator

import numpy as np

from testbed.history import History
from testbed.plan.plan import Plan
from testbed.scoring.replay import Replay
from testbed.scoring.samples import Values, known
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.state import NetworkState

_GROWTH = 0.1
_BLOCKS, FEWEST_IN_A_BLOCK = 10, 20
_CLEAR_SLOPE = 4.5  # Student's t for 8 degrees of freedom, which a steady run passes once in 500
_DRIFT = 0.25
_HARMS = ("rejected", "overbooked")
_QUEUE_MATTERS_MS = 5


def cautions(plan: Plan, history: History, replay: Replay, samples: dict[str, Values]) -> Iterator[str]:
    yield from _beyond_real_controllers(plan, history)
    yield from _oversized(plan, samples)
    harmed = samples["rejected"].any() or samples["overbooked"].any()
    idle = replay.idle_evictions
    if not plan.cluster.evict_own and idle and (harmed or idle > len(replay.final.flows) / 100):
        yield (
            f"under routing.victims: known, {idle:,} evictions hit a flow that another controller had ended already, "
            "so the network fills; that comes from the workload and not from weak consistency: use routing.victims: own"
        )
    elif harmed and plan.model == "primary" and plan.cluster.evict_own and _outlast_eviction(plan, replay):
        yield (
            "the primary evicts only its own flows, so those that were preloaded at other controllers' switches stay, "
            "and fill their links; that comes from the workload: use routing.victims: known"
        )
    elif trend := _trend(plan, replay, samples):
        yield f"this run is not in a steady state: {trend}, so its figures depend on its length; {_remedy(plan)}"
    yield from _spared_by_the_loss(plan)
    yield from _growing_queue(plan, samples["sync_wait_ms"])


def _outlast_eviction(plan: Plan, replay: Replay) -> bool:
    """Whether the flows that were preloaded for others than c1 are all still there, though many were evicted."""
    theirs = [flow.id for flow in plan.cluster.preload if flow.origin]
    return replay.endings["evicted"] > len(theirs) / 10 > 0 and all(map(replay.final.flow, theirs))


def real_rate(model: str, size: int, request_s: float) -> float:
    """Roughly the most requests a second that real controllers serve; docs/performance.md has the measurements.

    Simulated controllers that take `request_s` for each show their own limit.
    """
    return math.inf if request_s else 1000 if model == "strong" else 10_000 if size == 1 else 4000


def unmodelled_queue_ms(sent_s: Values, rate: float) -> float:
    """How long the slowest 1% would have queued at real controllers. 0 if that is too short to matter."""
    if rate == math.inf or not len(sent_s := known(sent_s)):
        return 0.0
    behind_s = np.arange(len(sent_s)) / rate - sent_s  # Lindley's recursion, for a fixed service time
    wait_ms = 1e3 * float(np.percentile(behind_s - np.minimum.accumulate(behind_s), 99))
    return wait_ms if wait_ms > _QUEUE_MATTERS_MS else 0.0


def _beyond_real_controllers(plan: Plan, history: History) -> Iterator[str]:
    if "emulation" not in history.facts and plan.scenario.simulation.reorder:
        yield "the times include the waits that simulation.reorder adds to find races; leave it out to measure"
    rate = real_rate(plan.model, plan.size, plan.request_s)
    if "emulation" not in history.facts and (wait_ms := unmodelled_queue_ms(history.observed.sent, rate)):
        yield (
            f"requests come faster than real controllers could serve them, which is about {rate:,} a second: "
            f"some would queue for {wait_ms:,.0f} ms or more, but simulated controllers take no time, so the setup "
            "times mean nothing; lower traffic.rate, spread out requests that come at once, or give the controllers "
            "a CPU with controllers.service.request"
        )


def _spared_by_the_loss(plan: Plan) -> Iterator[str]:
    if plan.cluster.consistency.model == "strong" and any(f.kind == "lose" and 0 < f.amount < 1 for f in plan.faults):
        yield (
            "a lose fault below 100% does not reach strong's log, which runs over TCP, so these figures are not those "
            "of consensus under loss; a slow fault or a partition reaches every model"
        )


def _oversized(plan: Plan, samples: dict[str, Values]) -> Iterator[str]:
    """Requests that would be rejected even if the network were empty."""
    requests, rejected = plan.requests, samples["rejected"].nonzero()[0]
    graph, offered = Graph(plan.cluster.wiring), len(samples["rejected"])
    suspects = rejected[requests.bps[rejected] > graph.thinnest]
    empty = NetworkState(graph)
    asked = zip(*(column[suspects].tolist() for column in (requests.src, requests.dst, requests.bps)), strict=True)
    count = sum(empty.cheapest(*request) is None for request in asked)
    remedy = f"lower traffic.bandwidth, or raise {plan.workload.capacities}"
    if count and requests.bps.min() > graph.capacity.max():
        smallest, widest = requests.bps.min() / 1e6, graph.capacity.max() / 1e6
        yield (
            f"no request fits any link: the smallest asks for {smallest:g} Mbit/s, and the widest link has "
            f"{widest:g} Mbit/s; {remedy}"
        )
    elif count:
        yield f"{count:,} of {offered:,} requests fit no path, even in an empty network; {remedy}"
    elif offered and not (samples["admitted"].any() or samples["unfinished"].any()):
        yield "no request was admitted, so there is no setup time; requests.csv gives the reasons"


def _steady_until(plan: Plan) -> int:
    """Only the first phase should be steady: a later one is there to bring a change, and so is a fault or a wave."""
    if plan.scenario.traffic.waves:
        return 0
    phases, harmful_from = plan.scenario.traffic.phases, min((fault.at_s for fault in plan.faults), default=math.inf)
    return min(phases[0].requests if phases else len(plan.requests), int(plan.requests.at_s.searchsorted(harmful_from)))


def _trend(plan: Plan, replay: Replay, samples: dict[str, Values]) -> str | None:
    traffic, warmup, end = plan.scenario.traffic, plan.requests.warmup, _steady_until(plan)
    live = known(replay.scores.live_flows[warmup : traffic.phases[0].requests if traffic.phases else None])
    if not len(live) or (plan.scenario.is_watched and plan.cluster.consistency.model == "serial"):
        return None
    tenth = max(1, len(live) // 10)
    if traffic.waves and np.isfinite(plan.requests.lifetime_s).any():  # the live flows follow the waves
        return None
    first, last = live[:tenth].mean(), live[-tenth:].mean()
    # With lifetimes, the number of flows wanders like a Poisson count.
    wander = 3 * math.sqrt(2 * last) if np.isfinite(plan.requests.lifetime_s).any() else 0
    if last - first > max(_GROWTH * last, wander):
        return (
            f"its live flows grew from {live[0]:,.0f} to {live[-1]:,.0f}{' in its first phase' * bool(traffic.phases)}"
        )
    series = {
        "its mean suboptimality": samples["suboptimality"][: max(0, end - warmup)],
        **{f"the share {harm}, which covers any warm-up,": 100 * samples[harm][:end] for harm in _HARMS},
    }
    for name, values in series.items():
        if ends := _drift(values):
            return f"{name} went from {ends[0]:.3g}% in the first tenth to {ends[1]:.3g}% in the last"
    return None


def _growing_queue(plan: Plan, sync_wait_ms: Values) -> Iterator[str]:
    ends = _drift(sync_wait_ms[: max(0, _steady_until(plan) - plan.requests.warmup)])
    a_few_rounds_ms = 5 + 8e3 * plan.cluster.conditions.longest_s
    if ends and ends[1] > max(2 * ends[0], a_few_rounds_ms):
        yield (
            f"requests come faster than the controllers can synchronise: the sync wait grew from {ends[0]:,.0f} ms in "
            f"the first tenth to {ends[1]:,.0f} ms in the last, so the latency depends on the run's length; lower "
            "traffic.rate, or loosen the consistency"
        )


def _drift(values: Values) -> tuple[float, float] | None:
    """The means of the first and the last tenth, if the series clearly rises or falls."""
    if len(values := known(values)) < _BLOCKS * FEWEST_IN_A_BLOCK or not values.any():
        return None
    means, places = np.array([block.mean() for block in np.array_split(values, _BLOCKS)]), np.arange(_BLOCKS)
    slope, start = np.polyfit(places, means, 1)
    error = math.sqrt(((means - start - slope * places) ** 2).sum() / (_BLOCKS - 2) / (_BLOCKS * places.var()))
    clear = abs(slope) > _CLEAR_SLOPE * error and abs(slope) * _BLOCKS > _DRIFT * means.mean()
    return (means[0], means[-1]) if clear else None


def _remedy(plan: Plan) -> str:
    traffic = plan.scenario.traffic
    if traffic.trace or plan.scenario.switches.table_size or plan.scenario.is_watched:
        return "traffic.preload cannot be used here, so leave out the start with traffic.warmup"
    if not traffic.preload:
        return "set traffic.preload: auto"
    return "give traffic.preload a larger number"
