"""Plays the scenario as it is, and then random variations of it, until one fails or the budget is spent."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from random import Random

from testbed.check.case import Case, Keys
from testbed.check.judging import Failure, Pool
from testbed.errors import InputError
from testbed.inputs.units import BANDWIDTH
from testbed.plan.plan import Plan
from testbed.progress import Progress
from testbed.topology.model import switch_name
from testbed_controllers.routing.graph import Graph
from testbed_controllers.runtime.layout import controller_name

_USUAL_DEAD_AFTER_S = 0.4  # for which the times below are chosen
_TRAFFIC_S = 3
_ALONE_EVERY, _DELAYED_EVERY, _SERVED_EVERY = (
    15,
    4,
    7,
)  # runs; coprime, so they come together and apart
_MOST_REFUSED = 20  # in a row


@dataclass
class Search:
    runs: int = 0  # the first is the scenario as it is
    faults: int = 0
    released: int = 0  # runs in which a failover ended the protocol's promises
    found: tuple[Case, Failure] | None = None

    def play(self, plan: Plan, pool: Pool, runs: int | None, seconds: float | None, progress: Progress) -> None:
        cases = (random_case(plan, number) if number else Case.of(plan.scenario) for number in count())
        began, refused = time.monotonic(), 0
        for case, verdict in pool.judged(cases, ahead=4):
            refused = refused + 1 if verdict.refusal else 0
            if refused == _MOST_REFUSED:
                raise InputError(f"this scenario cannot be played with faults: {verdict.refusal}")
            if not refused:
                self.runs, self.faults = self.runs + 1, self.faults + len(case.faults)
                self.released += verdict.released
            if verdict.failures:
                self.found = case, verdict.failures[0]
                return
            spent = max(self.runs / (runs or math.inf), (time.monotonic() - began) / (seconds or math.inf))
            progress("playing fault schedules", min(int(1000 * spent), 1000), 1000)
            if spent >= 1:
                return


def random_case(plan: Plan, number: int) -> Case:
    """Its faults always vary; often its delays, clocks, load, CPUs and order of events; never its protocol."""
    scenario, topology, random = plan.scenario, plan.topology, Random(f"check {plan.scenario.seed} {number}")
    # A user's protocol may rightly need peers.
    alone = number % _ALONE_EVERY == 0 and not plan.cluster.consistency.own
    delayed = number % _DELAYED_EVERY == 0 and (alone or not plan.cluster.channel_s)
    cut_switches = delayed or bool(plan.cluster.channel_s)
    names = [controller_name(index) for index in range(1 if alone else plan.cluster.consistency.size)]
    links = [[switch_name(link.a), switch_name(link.b)] for link in topology.links]
    stretch = scenario.recovery.dead_after / _USUAL_DEAD_AFTER_S
    changes: Keys = {
        "seed": random.randrange(10**6),
        "faults": random_faults(random, names, links, len(topology.switches), stretch, cut_switches),
        "traffic": _random_traffic(random, plan, stretch),
    }
    if drawn := scenario.topology.random:
        changes["topology.random"] = {"seed": scenario.seed} | drawn.model_dump(exclude_none=True)
    # An election timeout of the user's own suits only their delays.
    if len(names) > 1 and not scenario.recovery.election_timeout and random.random() < 0.6:
        changes |= {f"controllers.{key}": value for key, value in random_controllers(random, names).items()}
        changes["controllers.delay" if plan.cluster.homes and scenario.controllers.at else "controllers.at"] = None
    if alone:
        changes["controllers"] = {"count": 1}
    if delayed:
        changes["controllers.channel_delay"] = f"{random.choice([1, 10, 40, 80, 200])}ms"
    if scenario.simulation.reorder is None:
        changes["simulation.reorder"] = random_reorder(random, stretch)
    if number % _SERVED_EVERY == 0 and (alone or not scenario.controllers.service):
        changes["controllers.service"] = random_service(random, names, stretch, may_drop=plan.retry_s is not None)
    return Case.of(scenario).changed(changes)


def random_service(random: Random, names: list[str], stretch: float = 1, may_drop: bool = True) -> Keys:
    """From light work to queues of seconds. A limit goes only with work that a host's retries outlast."""
    request_ms = random.choice([0.5, 3, 3, 10])
    times_ms = {"request": request_ms, "update": random.choice([0, 0.1, 1]), "message": random.choice([0, 0.02, 0.1])}
    service: Keys = {name: f"{ms * min(stretch, 1):.9f}ms" for name, ms in times_ms.items()}
    service |= random.choice([{}, {}, {"speed": {random.choice(names): random.choice([0.5, 4])}}])
    limited = may_drop and request_ms < 10 and random.random() < 0.4
    return service | ({"queue": random.choice([1, 5])} if limited else {})


def random_reorder(random: Random, stretch: float = 1) -> str | None:
    """Well within a heartbeat, or it would be a stall."""
    longest_ms = random.choice([0, 0.1, 2, 2, 8]) * min(stretch, 1)
    return f"{longest_ms:.9f}ms" if longest_ms else None


def _random_traffic(random: Random, plan: Plan, stretch: float) -> Keys:
    """Sparse or dense, and often of flows so large that a few fill a link."""
    count, thinnest = random.choice([30, 90, 90, 90, 270, 270, 600]), Graph(plan.cluster.wiring).thinnest
    as_given = int(plan.requests.bps.min()), int(plan.requests.bps.max())
    sizes = random.choice([as_given, (thinnest // 100, thinnest // 5), (thinnest // 5, thinnest * 3 // 5)])
    traffic: Keys = {
        "requests": count,
        "rate": f"{count / _TRAFFIC_S / stretch:.9f}/s",
        "arrivals": random.choice(["even", "poisson"]),
        "bandwidth": [BANDWIDTH.write(max(1, bps)) for bps in sizes],
        "via": plan.scenario.traffic.via,
    }
    hot = f"id:{switch_name(random.choice(plan.requests.src[:100].tolist()))}"
    traffic |= random.choice([{}, {}, {"lifetime": f"{round(1000 * stretch)}ms", "lifetimes": "exponential"}])
    return traffic | random.choice([{}, {}, {"hotspot": {"from": [hot], "share": "70%"}}])


def random_controllers(random: Random, names: list[str]) -> Keys:
    def delay() -> str:
        return f"{random.choice([0, 1, 5, 5, 25, 60, 150])}ms"

    uneven = [["0ms" if a == b else delay() for b in names] for a in names]
    skewed = random.sample(names, random.choice([0, 0, 1, len(names)]))
    return {
        "count": len(names),
        "delay": uneven if random.random() < 0.3 else delay(),
        "jitter": f"{random.choice([0, 0, 3, 20])}ms",
        "skew": {name: f"{random.choice([-60000, -700, -20, 3, 300, 5000])}ms" for name in skewed},
    }


def random_faults(
    random: Random,
    names: list[str],
    links: Sequence[list[str]],
    switches: int,
    stretch: float,
    cut_switches: bool = False,
) -> list[Keys]:
    """One to five, in the first 2.9 s times `stretch`. They overlap freely, but for two of one kind on one target."""
    kinds = ["crash", "crash", "pause", "link_down", "restart_switch"] + ["crash", "pause"] * (len(names) > 1)
    kinds += ["partition", "partition", "partition", "clog", "clog", "lose", "slow"] * (len(names) > 1)
    faults, busy_until = [], dict[str, int]()
    for _ in range(random.randint(1, 5)):
        kind, at = random.choice(kinds), random.randint(0, 2900)
        lasts = random.choice([20, 50, 220, 300, 450, 700, 1500, 2500])
        cut = random.randint(1, max(1, len(names) - 1))
        shuffled = random.sample(names, len(names))
        target = {
            "crash": shuffled[0],
            "pause": shuffled[0],
            "partition": random.choice([[shuffled[:cut], shuffled[cut:]], [[name] for name in names]]),
            "clog": random.choice([[shuffled[:cut], shuffled[cut:]], [shuffled[:1], shuffled[1:2]]]),
            "lose": f"{random.choice([5, 30, 60, 100])}%",
            "slow": f"{random.choice([10, 100, 500])}ms",
            "link_down": random.choice(links),
            "restart_switch": f"s{random.randint(1, switches)}",
        }[kind]
        of_groups = kind in ("partition", "clog")
        options: Keys = {"one_way": True} if of_groups and random.random() < 0.4 else {}
        if of_groups and cut_switches and not options and isinstance(target, list):
            for switch in random.sample(range(switches), random.choice([0, 1, switches // 2, switches])):
                random.choice(target).append(f"id:{switch_name(switch)}")
        options |= {"between": shuffled[:2]} if kind in ("lose", "slow") and random.random() < 0.3 else {}
        at = max(at, busy_until.get(str(target), -1) + 1)
        if at <= 2900:
            busy_until[str(target)] = at + lasts + 1
            faults.append({"at": f"{at * stretch:.9g}ms", kind: target, "for": f"{lasts * stretch:.9g}ms", **options})
    return faults
