"""The form that measurement and model both give their findings, and the figures that follow from it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from testbed.plan.faults import Fault

BROKEN_ABOVE = 0.01  # of a flow's traffic, lost
_CUT_SHORT = ("no_route", "conflict", "setup_failed")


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
