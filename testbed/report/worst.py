"""A run's worst paths, each beside the best that there was."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from testbed.report.page import Block, Cell, Table
from testbed.report.wording import figure, number
from testbed.results.files import damaged
from testbed.results.runs import Run

_MOST_ROWS = 5


class BadPath(NamedTuple):
    request: int
    at_s: float
    suboptimality_pct: float | None  # None if it overbooked a link
    rank_pct: float  # how high it is drawn
    taken: list[str]
    best: list[str]  # empty if no path had room
    words: str


def bad_paths(run: Run) -> list[BadPath]:
    """The worst first."""
    if run.best_paths is None:
        return []
    rows = run.requests.merge(run.best_paths, on="id")
    rows["pct"] = (100 * (1 - rows["optimal_cost"] / rows["cost"])).where(rows["overbooked"] == 0)
    top_pct, found = 1.2 * rows["pct"].max(), []
    for row in rows.sort_values("pct", ascending=False, na_position="first", kind="stable").to_dict("records"):
        pct, taken, best = None if math.isnan(row["pct"]) else row["pct"], row["path"].split(), row["best_path"].split()
        if not all(switch in run.topology for switch in (*taken, *best)):
            raise damaged(run.folder, f"a path of request {row['id']} has a switch that topology.graphml does not")
        harm = "which overbooked a link" if pct is None else f"at a cost of {number(row['cost'])}"
        other = (
            f"The best (green) was {'-'.join(best)}, at {number(row['optimal_cost'])}." if best else "No path had room."
        )
        words = f"Request {row['id']}, decided by {row['controller']}, took {'-'.join(taken)} (red), {harm}. {other}"
        height = pct if pct is not None else top_pct if top_pct > 0 else 100
        found.append(BadPath(row["id"], row["sent_s"], pct, float(height), taken, best, words))
    return found


def worst_blocks(paths: list[BadPath]) -> Iterator[Block]:
    overbooked = [path for path in paths if path.suboptimality_pct is None]
    rows: list[list[str | Cell]] = [
        [
            str(path.request),
            " ".join(path.taken),
            " ".join(path.best) or "none had room",
            "overbooked" if path.suboptimality_pct is None else figure(path.suboptimality_pct),
        ]
        for path in (*overbooked[:2], *paths[len(overbooked) :])[:_MOST_ROWS]
    ]
    if rows:
        yield Table("worst_paths", ["request", "path taken", "best path", "suboptimality (%)"], rows, labels=3)
