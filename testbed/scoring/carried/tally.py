"""The form that measurement and model both give their findings, and the figures that follow from it."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from testbed.plan.faults import Fault
from testbed.plan.plan import Plan
from testbed.scoring.replay import Replay
from testbed_controllers.routing.graph import Path
from testbed_controllers.routing.operations import Admit, End, Move

BROKEN_ABOVE = 0.01  # of a flow's traffic, lost
_CUT_SHORT = ("no_route", "conflict", "setup_failed")


@dataclass
class Life:
    bps: int
    paths: list[tuple[float, Path]] = field(default_factory=list)  # each with the time from which the switches had it
    ended_s: float = math.inf
    ended_by: str = ""


def lives_of(plan: Plan, replay: Replay) -> dict[int, Life]:
    """By flow."""
    lives = {flow.id: Life(flow.bps, [(0.0, flow.path)]) for flow in plan.cluster.preload}
    healed = [f.until_s for f in plan.faults]
    for applied in replay.updates:
        op, ending = applied.update.op, None
        if isinstance(op, Admit):
            lives[op.flow.id], ending = Life(op.flow.bps, [(applied.at, op.flow.path)]), (op.evicts, "evicted")
        elif isinstance(op, End):
            ending = op.id, op.reason
        elif isinstance(op, Move) and (life := lives.get(op.flow.id)):
            # A path that could not be installed at once is restored when its switches are back.
            links = replay.final.graph.links_on(op.flow.path)
            times = [at for at, edges in replay.reroutes[op.flow.id] if at >= applied.at and edges == links]
            ready_s = min(times or [at for at in healed if at > applied.at], default=applied.at)
            # It overtakes any earlier move that is still waiting.
            life.paths[1:] = [*(move for move in life.paths[1:] if move[0] <= ready_s), (ready_s, op.flow.path)]
        if ending and ending[0] in lives and not (life := lives[ending[0] or 0]).ended_by:
            life.ended_s, life.ended_by = applied.at, ending[1]
    return lives


class Mending(NamedTuple):
    """What the streams' packets show of a failed link."""

    unrepaired: int  # streams that it cut, and that got no new path while it was down
    dark_s: float  # until the last packet that it cost meanwhile


@dataclass
class Tally:
    """Amounts are packets where they were measured, and bits where they are modelled.

    Of what was `sent`, only the `judged` part shows congestion: the rest met a stall of the machine. Of that part,
    `congested` was lost at full queues, and what `passed` has waited for `queued_s` in all.
    """

    # By stream: the fields of Stream, and ended_by; those amounts; `dropped`, the part of `sent` that faults and
    # missing entries cost; and gap_s.
    streams: pd.DataFrame
    crossings: pd.DataFrame  # by `stream` and `edge`: those amounts, of what was offered to the edge
    faults: dict[Fault, dict[str, float | None]]
    since_s: float  # the end of the warm-up
    facts: dict[str, Any] = field(default_factory=dict)  # for the summary, beside the figures
    warnings: list[str] = field(default_factory=list)
    mending: dict[Fault, Mending] = field(default_factory=dict)  # where it was measured
    trusted: bool = True  # or else there are no figures

    @property
    def past_warmup(self) -> Any:
        return self.streams["until_s"] > self.since_s


def loss_of(amounts: Any) -> Any:
    """As a share, of rows or of their sum. NaN where nothing was judged, unless faults alone have cost something."""
    with np.errstate(invalid="ignore"):
        congested, dropped = amounts["congested"] / amounts["judged"], amounts["dropped"] / amounts["sent"]
    return np.where(dropped > 0, np.minimum(1, np.nan_to_num(congested) + dropped), congested)


def queueing_ms(amounts: Any) -> Any:
    with np.errstate(invalid="ignore"):
        return 1e3 * amounts["queued_s"] / amounts["passed"]


def brokenness(tally: Tally) -> Any:
    """1 where a flow's guarantee was broken, 0 where it held, and NaN where nothing shows."""
    loss, cut_short = loss_of(tally.streams), tally.streams["ended_by"].isin(_CUT_SHORT) & tally.past_warmup
    return np.where(cut_short, 1, np.where(np.isnan(loss), np.nan, loss > BROKEN_ABOVE))


def figures_of(tally: Tally) -> dict[str, Any]:
    whole = tally.streams[["sent", "judged", "congested", "dropped", "passed", "queued_s"]].sum().astype(float)
    figures = {
        "loss_pct": 100 * loss_of(whole),
        "congestion_pct": 100 * whole["congested"] / (whole["judged"] or np.nan),
        "queueing_ms": queueing_ms(whole),
        "broken_pct": 100 * pd.Series(brokenness(tally)).mean(),
    }
    known = {name: float(value) if tally.trusted and not np.isnan(value) else None for name, value in figures.items()}
    return known | {"streams": int(tally.past_warmup.sum())} | tally.facts
