"""Whether two sides can be compared on a figure. Runs, trials, comparisons, sweeps and nights all ask here."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from testbed.figures import IMBALANCE, LIVE_FLOWS, OVERBOOKED, REGRET, SETUP_P50, SUBOPTIMALITY, Figure
from testbed.inputs.units import DURATION
from testbed.results.measures import samples, value_of
from testbed.results.runs import Run
from testbed.results.sides import Side
from testbed.results.statistics import Interval, judge
from testbed.results.terms import BETWEEN_CONTROLLERS, WORKLOAD, Terms, terms_of_run
from testbed.scoring.samples import Values, known

# A host that changed speed has moved a median 3.6 times. A change of this factor is not the machine's.
BEYOND_DRIFT = 5
_SAME_LOAD = 0.05
_SAME_DISTANCE_MS = 0.01
_MORE_LEFT_OUT = 0.01

LIGHTER = "the side that looks better had less load on its servers, and these figures shrink with the load"
OMITTED = "the side that looks better rejected, lost or overbooked enough more requests to explain it"


class Inequality(NamedTuple):
    """One way in which two sides are not alike. It stands beside the verdict, or takes its place."""

    kind: str
    words: str
    bars: bool = False  # the figure gets no verdict
    remedy: str = ""
    needs_trials: bool = False  # playing both anew, for several trials, gives a verdict


@dataclass(frozen=True)
class Contender:
    """What is known of one side. A sweep may not have kept its runs."""

    label: str
    terms: Sequence[Terms]  # of each trial
    runs: Sequence[Run] = ()
    whole: bool = True
    left_out: Mapping[Figure, float] = field(default_factory=dict)  # shares of the requests, in place of `runs`

    @classmethod
    def of(cls, side: Side) -> "Contender":
        return cls(side.label, list(map(terms_of_run, side.runs)), side.runs, side.whole)


def inequalities(
    first: Contender, second: Contender, figure: Figure, change: Interval | None = None, allowed: float = 0
) -> list[Inequality]:
    """All that bears on this figure; any that bars a verdict comes first.

    `change` is the second's figure less the first's, and `allowed` the tolerance.
    """
    found = [*unlike_terms(first, second, figure), *_unlike_playing(first, second, figure)]
    if change is not None:
        found += _log_commit(first, second, figure, change, allowed)
        if not any(one.bars for one in found):
            found += _won_unfairly(first, second, figure, change, allowed)
    return sorted(found, key=lambda one: (not one.bars, one.needs_trials))


def unlike_terms(first: Contender, second: Contender, figure: Figure) -> Iterator[Inequality]:
    """Those that do not depend on when or where the two were played."""
    ours, theirs = first.terms[0], second.terms[0]
    if ours.network != theirs.network or _differing(ours, theirs, "switches."):
        yield Inequality("network", "they ran on different networks")
    if any(a.requests != b.requests for a, b in zip(first.terms, second.terms, strict=False)):
        yield Inequality("requests", "they played different requests, or had different warm-ups")
    elif keys := _differing(ours, theirs, *WORKLOAD):
        yield Inequality("requests", f"their workloads differ in {keys}")
    if ours.offered != theirs.offered and figure.is_count and not figure.counts_requests:
        yield Inequality("length", "they had different numbers of requests, with which a count grows", True)
    if _differing(ours, theirs, "faults"):
        yield Inequality("faults", "they did not meet the same faults")
    if ours.servers != theirs.servers:
        words = "they did not have the same servers, so they scored different choices"
        yield Inequality("servers", words, _is_scored(figure) or figure is IMBALANCE)
    if ours.cost != theirs.cost and _is_scored(figure):
        names = " and ".join(dict.fromkeys(terms.cost[0] for terms in (ours, theirs)))
        words = f"they were scored by different costs ({names}{', changed' * (ours.cost[0] == theirs.cost[0])})"
        yield Inequality("cost", words, True, "Give both the same routing.score.")
    if not _is_scored(figure):  # strong takes the best paths whatever is lost
        yield from _spared_by_the_loss(first, second)
        yield from _cut_both_ways(first, second)
    yield from _distance(first, second, figure)
    if figure.unit == "ms":
        yield from _modelled(first, second)
        if keys := _differing(ours, theirs, "controllers.service."):
            both = ours.under("controllers.service.") and theirs.under("controllers.service.")
            words = f"their controllers are not equally quick, by {keys}" if both else "only one has service times"
            yield Inequality("service", words)


def _is_scored(figure: Figure) -> bool:
    return figure.key.startswith(("suboptimality_pct.", "path_cost.", "regret_pct."))


def _differing(ours: Terms, theirs: Terms, *prefixes: str) -> str:
    a, b = ours.under(*prefixes), theirs.under(*prefixes)
    return ", ".join(key for key in a | b if a.get(key) != b.get(key))


def _is_strong(side: Contender) -> bool:
    return side.terms[0].settings.get("consistency.model") == "strong"


def _spared_by_the_loss(first: Contender, second: Contender) -> Iterator[Inequality]:
    def losses(side: Contender) -> list[str]:
        shares = re.findall(r"lose: ([\d.e-]+)%", side.terms[0].settings.get("faults", ""))
        return [share for share in shares if 0 < float(share) < 100]

    spared = [side.label for side in (first, second) if _is_strong(side) and losses(side)]
    if spared and not (len(spared) == 2 and losses(first) == losses(second)):
        words = f"the loss of messages never reaches the log of {spared[0]}"
        yield Inequality("loss", words, True, "A slow fault or a partition reaches every model.")


def _cut_both_ways(first: Contender, second: Contender) -> Iterator[Inequality]:
    strong = [side for side in (first, second) if _is_strong(side)]
    if len(strong) == 1 and re.search(r"partition: [^{}]*one_way: true", strong[0].terms[0].settings.get("faults", "")):
        yield Inequality("one_way", f"a one-way partition cuts the log of {strong[0].label} both ways, as it is TCP")


def _distance(first: Contender, second: Contender, figure: Figure) -> Iterator[Inequality]:
    ours, theirs = first.terms[0], second.terms[0]
    if figure.unit == "ms" and abs(ours.channel_ms - theirs.channel_ms) > _SAME_DISTANCE_MS:
        near, far = sorted((first, second), key=lambda side: side.terms[0].channel_ms)
        distances = " ms against ".join(f"{round(side.terms[0].channel_ms, 2):g}" for side in (far, near))
        yield Inequality("channels", f"{far.label} is farther from the switches, {distances} ms on average")
    if 1 not in (ours.controllers, theirs.controllers) and (keys := _differing(ours, theirs, *BETWEEN_CONTROLLERS)):
        yield Inequality("distance", f"their controllers are not equally far apart, by {keys}")


def _modelled(first: Contender, second: Contender) -> Iterator[Inequality]:
    ours, theirs = first.terms[0], second.terms[0]
    if ours.modelled != theirs.modelled:
        words = "they ran on different engines, so one latency is measured and the other modelled"
        yield Inequality("engines", words, True, needs_trials=True)
    elif any(terms.queue_ms for side in (first, second) for terms in side.terms):
        words = "requests come faster than real controllers could serve them, and nothing queues here"
        yield Inequality("rate", words, True, "Lower traffic.rate, or set controllers.service.request.")
    elif ours.modelled and any(map(_is_reordered, (ours, theirs))):
        words = "simulation.reorder makes each event wait, which costs the side with more events more"
        yield Inequality("reorder", words, True, "Leave it out to measure.")
    elif ours.modelled and (keys := _differing(ours, theirs, *_constants(ours, theirs))):
        yield Inequality("constants", f"the simulator was given different times, by {keys}")


def _is_reordered(terms: Terms) -> bool:
    return bool(DURATION.parse(terms.settings.get("simulation.reorder", "0s")))


def _constants(ours: Terms, theirs: Terms) -> list[str]:
    """Those that both have: an older release stored some that are no longer read. Those of ports have no default."""
    shared = [key for key in ours.under("simulation.") if key in theirs.settings]
    return [*shared, "simulation.install_per_port", "simulation.delivery_per_port"]


def _log_commit(
    first: Contender, second: Contender, figure: Figure, change: Interval, allowed: float
) -> Iterator[Inequality]:
    """The simulator charges it to `strong` alone. So a verdict must hold without it too."""
    if figure.unit != "ms" or _is_strong(first) == _is_strong(second):
        return
    payer, other = (first, second) if _is_strong(first) else (second, first)
    given = payer.terms[0].settings.get("simulation.log_commit", "0s")
    if not (payer.terms[0].modelled and other.terms[0].modelled and (paid_ms := 1e3 * float(DURATION.parse(given)))):
        return
    found = Interval(change.value, change.margin or 0.0)
    without = found._replace(value=round(change.value + (paid_ms if payer is first else -paid_ms), 9))
    decides = judge(found, allowed) != judge(without, allowed)
    # Our other models keep no log. A user's may well be a consensus, which in truth would pay the same.
    if decides or ".py:" in other.terms[0].settings.get("consistency.model", ""):
        words = f"only strong pays the {paid_ms:g} ms of simulation.log_commit"
        yield Inequality("log_commit", words, decides, "Set simulation.log_commit: 0s, or emulate both.")


def _unlike_playing(first: Contender, second: Contender, figure: Figure) -> Iterator[Inequality]:
    for side in (first, second):
        if not side.whole:
            stopped = not all(run.summary["complete"] for run in side.runs)
            yield Inequality("part", f"{side.label} is incomplete", stopped, needs_trials=stopped)
        if broken := dict.fromkeys(name for run in side.runs for name in run.summary["violations"]):
            yield Inequality("invariants", f"{side.label} breaks {', '.join(broken)}")
    single = 1 in (len(first.runs), len(second.runs))
    if single and first.runs and second.runs and not is_paired(first, second):
        words = "a single run cannot tell a change of the settings from one of the seed or the requests"
        yield Inequality("seeds", words, True, needs_trials=True)
    elif single and figure in (SUBOPTIMALITY, OVERBOOKED) and _froze_apart([*first.runs, *second.runs], figure):
        words = "eviction holds them at different numbers of live flows, which in one run can be luck"
        yield Inequality("live flows", words, True, needs_trials=True)
    if figure.unit == "ms" and not (first.terms[0].modelled or second.terms[0].modelled):
        yield from _unlike_machines(first, second, figure)


def is_paired(first: Contender, second: Contender) -> bool:
    """Whether they had the same seeds and requests, trial by trial."""
    ours, theirs = ([(terms.settings.get("seed"), terms.requests) for terms in side.terms] for side in (first, second))
    return ours == theirs


def _unlike_machines(first: Contender, second: Contender, figure: Figure) -> Iterator[Inequality]:
    if not (first.runs and second.runs):
        yield Inequality("drift", "their folders are gone, so nothing shows that they were played side by side", True)
        return
    ours, theirs = ([run.design.trial for run in side.runs] for side in (first, second))
    bars = not (figure is SETUP_P50 and _is_beyond_drift(first.runs, second.runs))
    if ours != theirs or not all(ours):
        words = "they were not played side by side, and a machine's speed drifts"
        yield Inequality("drift", words, bars, needs_trials=True)
    elif len(ours) == 1 and first.runs[0].design.played == "in turn":
        words = "they were played one after the other, once, and a machine's speed drifts"
        yield Inequality("drift", words, bars, needs_trials=True)
    a, b = first.runs[0].summary, second.runs[0].summary
    if a["host"] != b["host"]:
        yield Inequality("hosts", "they ran on different hosts")
    if len({summary.get("emulation", {}).get("datapath") for summary in (a, b)} - {None}) > 1:
        yield Inequality("datapaths", "they ran on different datapaths")
    if ("channel" in a) != ("channel" in b):
        words = f"only {(first if 'channel' in a else second).label} was watched through a tap, which slows it"
        yield Inequality("tap", words, remedy="Set emulation.tap: true for the other.")
    if disturbed := [side.label for side in (first, second) if any(map(_was_disturbed, side.runs))]:
        yield Inequality("disturbed", f"the machine disturbed {'both' if len(disturbed) == 2 else disturbed[0]}")


def _was_disturbed(run: Run) -> bool:
    """Before that was recorded, every warning was about the machine."""
    return bool(run.summary.get("emulation", {}).get("disturbed", run.summary["warnings"]))


def _is_beyond_drift(first: Sequence[Run], second: Sequence[Run]) -> bool:
    def medians(runs: Sequence[Run]) -> list[float]:
        return known(np.array([value_of(SETUP_P50, run) for run in runs])).tolist() or [np.nan]

    quick, slow = sorted((first, second), key=lambda runs: np.mean(medians(runs)))
    far = min(medians(slow)) > BEYOND_DRIFT * max(medians(quick))
    return far and not any(map(_was_disturbed, slow)) and quick[0].summary["host"] == slow[0].summary["host"]


def _froze_apart(runs: Sequence[Run], figure: Figure) -> bool:
    """Eviction keeps the load where a link first became crowded. A figure of 0 cannot have come from that."""
    if not all(value_of(figure, run) and (run.requests["ended_by"] == "evicted").any() for run in runs):
        return False
    live = [value_of(LIVE_FLOWS, run) for run in runs]
    return max(live) > (1 + _SAME_LOAD) * min(live)


def _won_unfairly(
    first: Contender, second: Contender, figure: Figure, change: Interval, allowed: float
) -> Iterator[Inequality]:
    """A side must not win by carrying less, nor win or draw by the requests that its figure leaves out."""
    if figure.is_count or not (figure.sample and figure.better):
        return
    winner, loser = (second, first) if change.value < 0 else (first, second)
    decided = judge(Interval(change.value, change.margin or 0.0), allowed) in ("worse", "better")
    has_runs = winner.runs and loser.runs
    if decided and has_runs and figure in (IMBALANCE, REGRET):
        light, heavy = loads = [_server_load(side) for side in (winner, loser)]
        if np.isnan(loads).any():
            whose = (winner if np.isnan(light) else loser).label
            words = f"the load on the servers of {whose} is not known, and these figures shrink with the load"
            yield Inequality("load", words, True)
        elif light * (1 + _SAME_LOAD) < heavy:
            yield Inequality("load", LIGHTER, True)
    (fewer, other), (more, side) = sorted(((_left_out(s, figure), s) for s in (loser, winner)), key=itemgetter(0))
    if more <= fewer or (decided and side is loser):
        return
    many, explains_a_draw = more > fewer + _MORE_LEFT_OUT, False
    if has_runs:
        own, theirs = (known(_samples(s, figure)) for s in (side, other))
        at_worst, to_beat = _at_worst(own, figure, (more - fewer) / (1 - fewer)), _at_worst(theirs, figure, 0)
        # No path is better than the cheapest, so a handful of requests cannot explain a figure of 0.
        if decided and at_worst >= to_beat and (many or own.any()):
            yield Inequality("omitted", OMITTED, True)
            return
        explains_a_draw = not decided and at_worst > to_beat + allowed + (change.margin or 0)
    if many:
        words = f"{side.label} rejected, lost or overbooked {more:.0%} of its requests, against {fewer:.0%}"
        yield Inequality("omitted", words, explains_a_draw)


def _server_load(side: Contender) -> float:
    """NaN if a run does not have it."""
    loads = [[server["mean_load_mbps"] for server in run.summary["servers"]] for run in side.runs]
    return float(np.array(loads, float).sum(axis=1).mean())


def _samples(side: Contender, figure: Figure) -> Values:
    return np.concatenate([samples(run)[figure.sample or ""] for run in side.runs])


def _left_out(side: Contender, figure: Figure) -> float:
    return float(np.isnan(_samples(side, figure)).mean()) if side.runs else side.left_out.get(figure, 0.0)


def _at_worst(values: Values, figure: Figure, extra: float) -> float:
    """The figure, had a further share of the requests had endless setup times, or been 100% suboptimal."""
    if not isinstance(figure.statistic, int):
        return float(values.mean()) * (1 - extra) + 100 * extra
    rank = figure.statistic / (1 - extra)
    return float(np.percentile(values, rank)) if rank <= 100 else math.inf
