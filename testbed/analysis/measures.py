"""The figures that runs are compared on, taken from a stored run's rows. For each, less is better."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from testbed.analysis.statistics import Estimate, by_blocks
from testbed.analysis.stored import Run

# One value for each request of requests.csv, and NaN where it has none or is in the warm-up.
Values = NDArray[np.float64]


def setup_ms(run: Run) -> Values:
    rows = run.requests
    return rows["setup_ms"].where((rows["outcome"] == "admitted") & (rows["warmup"] == 0)).to_numpy(float)


def suboptimality_pct(run: Run) -> Values:
    rows = run.requests
    scored = (rows["warmup"] == 0) & (rows["overbooked"] == 0) & ~_over_failed_link(run)
    return (100 * (1 - rows["optimal_cost"] / rows["cost"])).where(scored).to_numpy(float)


def _over_failed_link(run: Run) -> NDArray[np.bool_]:
    found = np.zeros(len(run.requests), np.bool_)
    if not run.summary["requests"].get("over_failed_link"):
        return found
    order, paths = run.requests["order"].to_numpy(), run.requests["path"].tolist()
    changes = run.changes[run.changes["kind"].isin(("link_down", "link_up"))]
    for link, history in changes.groupby("path"):
        down = np.zeros_like(found)
        for at_order, kind in zip(history["at_order"], history["kind"], strict=True):
            down[order >= at_order] = kind == "link_down"
        ends = set(str(link).split())
        for row in down.nonzero()[0]:
            found[row] |= any(set(hop) == ends for hop in pairwise(paths[row].split()))
    return found


def _share_of(outcome: str) -> Callable[[Run], Values]:
    return lambda run: np.where(run.requests["outcome"] == outcome, 100.0, 0.0)


@dataclass(frozen=True)
class Measure:
    name: str
    unit: str
    values: Callable[[Run], Values]
    percentile: float | None = None  # else the mean

    def of(self, run: Run) -> Estimate | None:
        values = self.values(run)
        # Counts include the warm-up, as in summary.json. The other figures must not have an empty first block.
        warmup = run.requests["warmup"].to_numpy() == 1
        return by_blocks(values[~(warmup & np.isnan(values))], self.percentile)


SETUP_P50 = Measure("setup p50", "ms", setup_ms, 50)
SETUP_P95 = Measure("setup p95", "ms", setup_ms, 95)
SETUP_P99 = Measure("setup p99", "ms", setup_ms, 99)
SUBOPTIMALITY = Measure("suboptimality, mean", "%", suboptimality_pct)
MEASURES = (
    SETUP_P50,
    SETUP_P95,
    SETUP_P99,
    SUBOPTIMALITY,
    Measure("rejected", "%", _share_of("rejected")),
    Measure("lost", "%", _share_of("lost")),
    Measure("overbooked", "%", lambda run: 100 * run.requests["overbooked"].to_numpy(float)),
)


def same_requests(first: Run, second: Run) -> bool:
    """Whether both asked for the same flows in the same order."""
    columns = ["id", "src", "dst", "bandwidth_mbps", "warmup"]
    ours, theirs = first.requests[columns], second.requests[columns]
    return len(ours) == len(theirs) and bool((ours == theirs).all(axis=None))
