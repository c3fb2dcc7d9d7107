"""What each request adds to each figure: the one definition, for a fresh history and a stored run alike."""

from collections import defaultdict
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.figures import FIGURES, Figure
from testbed.history import Observations

# A value for each request that was sent, and NaN where it has none.
Values = NDArray[np.float64]
Flags = NDArray[np.bool_]
OUTCOMES = ("admitted", "rejected", "lost", "unfinished")


class Columns(NamedTuple):
    outcome: NDArray[np.str_]
    warmup: Flags
    setup_ms: Values
    sync_wait_ms: Values
    queue_wait_ms: Values
    cost: Values
    optimal_cost: Values
    overbooked: Flags
    over_failed_link: Flags
    rolled_back: Flags


def outcomes(observed: Observations) -> NDArray[np.str_]:
    """As the hosts saw it: the packet arrived, or came back refused, or neither, or the run did not wait to see."""
    names: NDArray[Any] = np.array(OUTCOMES, object)  # a quarter of the memory of NumPy's texts
    return names[np.where(observed.copies > 0, 0, np.where(observed.refused, 1, 2 + observed.unfinished))]


def host_samples(outcome: NDArray[np.str_], warmup: Flags, setup_ms: Values) -> dict[str, Values]:
    """Those that hold for any controller. Counts cover every request. The other samples leave out the warm-up."""
    counts = {name: 1.0 * (outcome == name) for name in OUTCOMES if name != "rejected"}
    return {"setup_ms": _of_the_admitted(setup_ms, counts)[~warmup], **counts}


def samples_of(rows: Columns) -> dict[str, Values]:
    found, measured = host_samples(rows.outcome, rows.warmup, rows.setup_ms), ~rows.warmup
    scored = ~rows.overbooked & ~rows.over_failed_link
    suboptimality = np.where(scored, 100 * (1 - rows.optimal_cost / rows.cost), np.nan)
    unscored = np.isnan(suboptimality)
    return found | {
        "sync_wait_ms": _of_the_admitted(rows.sync_wait_ms, found)[measured],
        "queue_wait_ms": _of_the_admitted(rows.queue_wait_ms, found)[measured],
        "suboptimality": suboptimality[measured],
        "suboptimal": np.where(unscored, np.nan, 100.0 * (suboptimality > 0))[measured],
        "unscored": 100.0 * unscored[measured],
        "path_cost": rows.cost[measured],
        "rejected": 1.0 * (rows.outcome == "rejected"),
        "overbooked": 1.0 * rows.overbooked,
        "rolled_back": 1.0 * rows.rolled_back,
    }


def _of_the_admitted(times: Values, counts: dict[str, Values]) -> Values:
    """Unfinished requests are the slowest, so without them every time would be too low."""
    return np.where((counts["admitted"] > 0) & ~counts["unfinished"].any(), times, np.nan)


def figures_from(samples: dict[str, Values]) -> dict[str, Any]:
    """Each figure that has its sample here, in its group."""
    groups: dict[str, Any] = defaultdict(dict)
    for figure in (figure for figure in FIGURES if figure.sample in samples):
        group, name = figure.key.split(".")
        groups[group][name] = take(figure, samples[figure.sample or ""])
    return groups


def known(values: Values) -> Values:
    return values[~np.isnan(values)]


def statistics_of(values: Values, *percentiles: int) -> dict[str, float | None]:
    """The mean, and each of these as `p50` and the like."""
    return {"mean": _statistic(values, "mean"), **{f"p{at}": _statistic(values, at) for at in percentiles}}


def take(figure: Figure, values: Values) -> float | None:
    """The figure, from its samples."""
    return int(values.sum()) if figure.statistic == "sum" else _statistic(values, figure.statistic)


def _statistic(values: Values, which: Literal["mean"] | int) -> float | None:
    if not len(values := known(values)):
        return None
    return float(values.mean() if which == "mean" else np.percentile(values, which))
