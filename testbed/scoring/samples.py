"""What each request adds to each figure: the one definition, for a fresh history and a stored run alike."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.figures import Figure

# A value for each request that was sent, and NaN where it has none.
Values = NDArray[np.float64]
Flags = NDArray[np.bool_]
OUTCOMES = ("admitted", "rejected", "lost", "unfinished")


class Columns(NamedTuple):
    outcome: NDArray[np.str_]
    warmup: Flags
    setup_ms: Values
    sync_wait_ms: Values
    cost: Values
    optimal_cost: Values
    overbooked: Flags
    over_failed_link: Flags
    rolled_back: Flags


def samples_of(rows: Columns) -> dict[str, Values]:
    """Counts cover every request. The other samples leave out the warm-up."""
    counts, measured = {name: 1.0 * (rows.outcome == name) for name in OUTCOMES}, ~rows.warmup
    # Unfinished requests are the slowest, so without them every time would be too low.
    timed = (counts["admitted"] > 0) & ~counts["unfinished"].any()
    scored = ~rows.overbooked & ~rows.over_failed_link
    suboptimality = np.where(scored, 100 * (1 - rows.optimal_cost / rows.cost), np.nan)
    unscored = np.isnan(suboptimality)
    return {
        "setup_ms": np.where(timed, rows.setup_ms, np.nan)[measured],
        "sync_wait_ms": np.where(timed, rows.sync_wait_ms, np.nan)[measured],
        "suboptimality": suboptimality[measured],
        "suboptimal": np.where(unscored, np.nan, 100.0 * (suboptimality > 0))[measured],
        "unscored": 100.0 * unscored[measured],
        "path_cost": rows.cost[measured],
        **counts,
        "overbooked": 1.0 * rows.overbooked,
        "rolled_back": 1.0 * rows.rolled_back,
    }


def known(values: Values) -> Values:
    return values[~np.isnan(values)]


def take(figure: Figure, values: Values) -> float | None:
    """The figure, from its samples."""
    if figure.statistic == "sum":
        return int(values.sum())
    if not len(values := known(values)):
        return None
    return float(values.mean() if figure.statistic == "mean" else np.percentile(values, figure.statistic))
