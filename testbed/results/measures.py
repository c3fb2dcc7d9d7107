"""A stored run's figures, and the samples behind them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from testbed.figures import Figure
from testbed.results.runs import Run
from testbed.scoring.samples import Columns, Flags, Values, samples_of, take
from testbed.scoring.workloads import mean_in_slices


@lru_cache(maxsize=32)
def samples(run: Run) -> dict[str, Values]:
    found = samples_of(_columns(run))
    if run.servers is None:
        return found
    rows = run.requests[run.requests["warmup"] == 0]
    found |= {"regret": (rows["cost"] - rows["optimal_cost"]).to_numpy(float), "imbalance": np.array([np.nan])}
    if (first_s := rows["sent_s"].min()) < (last_s := rows["sent_s"].max()):  # a slice of the time for each request
        found["imbalance"] = server_series(run, "imbalance_mbps", np.linspace(first_s, last_s, len(rows) + 1))
    return found


def server_series(run: Run, column: str, edges_s: Values) -> Values:
    """The mean of a column of servers.csv between each two of these times."""
    assert run.servers is not None
    return mean_in_slices(run.servers["time_s"].to_numpy(float), run.servers[column].to_numpy(float), edges_s)


def setup_ms(run: Run) -> Values:
    """For every row of requests.csv; NaN where it has none, or is in the warm-up."""
    return _by_row(run, "setup_ms")


def suboptimality_pct(run: Run) -> Values:
    return _by_row(run, "suboptimality")


def every_suboptimality_pct(run: Run) -> Values:
    """With the warm-up."""
    return samples_of(_columns(run)._replace(warmup=np.zeros(len(run.requests), np.bool_)))["suboptimality"]


def value_of(figure: Figure, run: Run) -> float:
    """NaN if the run has none. A summary that is older than the figure leaves it to the rows."""
    group, name = figure.key.split(".")
    stored = name in run.summary.get(group, {}) or not figure.sample or figure.optional
    value = figure.of(run.summary) if stored else take(figure, samples(run)[figure.sample or ""])
    return math.nan if value is None else value


def is_telling(figure: Figure, runs: Iterable[Run]) -> bool:
    return any(figure.tells(partial(value_of, run=run)) for run in runs)


def has_happened(harm: Figure, runs: Iterable[Run]) -> bool:
    return is_telling(replace(harm, always=False), runs)


def same_requests(first: Run, second: Run) -> bool:
    """Whether both asked for the same flows in the same order."""
    columns = ["id", "src", "dst", "bandwidth_mbps", "warmup"]
    ours, theirs = first.requests[columns], second.requests[columns]
    return len(ours) == len(theirs) and bool((ours == theirs).all(axis=None))


def _by_row(run: Run, sample: str) -> Values:
    values = np.full(len(run.requests), np.nan)
    values[run.requests["warmup"] == 0] = samples(run)[sample]
    return values


def _columns(run: Run) -> Columns:
    rows = run.requests
    return Columns(
        outcome=rows["outcome"].to_numpy(str),
        warmup=rows["warmup"].to_numpy(bool),
        setup_ms=rows["setup_ms"].to_numpy(float),
        sync_wait_ms=rows["sync_wait_ms"].to_numpy(float),
        queue_wait_ms=rows.get("queue_wait_ms", rows["setup_ms"] * np.nan).to_numpy(float),
        cost=rows["cost"].to_numpy(float),
        optimal_cost=rows["optimal_cost"].to_numpy(float),
        overbooked=(rows["overbooked"] > 0).to_numpy(bool),
        over_failed_link=_over_failed_link(run),
        rolled_back=(rows["ended_by"] == "conflict").to_numpy(bool),
    )


def _over_failed_link(run: Run) -> Flags:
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
