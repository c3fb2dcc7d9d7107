"""What a cluster, a watch or a workload finds in a run, and the tables that it is written to."""

import csv
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate, chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.history import History
from testbed.plan.faults import Fault
from testbed.plan.plan import Plan
from testbed.scoring.replay import NONE
from testbed.scoring.samples import outcomes
from testbed.topology.model import switch_name
from testbed.writing import spreadsheet_safe
from testbed_controllers.routing.graph import Graph
from testbed_controllers.runtime.layout import controller_name

Rows = NDArray[np.int64]  # some requests
Texts = dict[str, list[str]]  # their columns of requests.csv
_Table = Iterable[Sequence[object]]
ANY_SERVER = "any"
_CHANGES = ("at_order", "time_s", "kind", "request", "try", "bandwidth_mbps", "path", "ended_by")
_CHUNK = 10_000
_COLUMNS = (
    *("id", "order", "controller", "src", "dst", "bandwidth_mbps", "outcome", "path", "ended_at_order", "cost"),
    *("optimal_cost", "setup_ms", "sent_s", "to_controller_ms", "sync_wait_ms", "search_ms", "install_ms"),
    *("delivery_ms", "overbooked", "warmup", "reason", "ended_by", "tries"),
)


@dataclass
class Findings:
    """Each adds to the run's results. What none of them gives stays null, or empty, since 0 would be a claim."""

    figures: dict[str, Any] = field(default_factory=dict)  # by their groups in summary.json
    faults: Mapping[Fault, Mapping[str, Any]] = field(default_factory=dict)  # for each fault's entry there
    violations: dict[str, list[str]] = field(default_factory=dict)  # of each invariant that applies
    warnings: list[str] = field(default_factory=list)
    columns: Callable[[Rows, Texts], Texts] | None = None  # it is given the columns so far
    files: Mapping[str, Callable[[Path], object]] = field(default_factory=dict)  # the writer of each, by its name


def write_table(header: Sequence[str], rows: _Table, path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(chain([header], rows))


def decision_files(changes: _Table = (), best_paths: _Table = ()) -> dict[str, Callable[[Path], None]]:
    """Every run has them, though they have no rows where the decisions are not known."""
    return {
        "changes.csv": partial(write_table, _CHANGES, changes),
        "best_paths.csv": partial(write_table, ("id", "best_path"), best_paths),
    }


def write_requests(path: Path, plan: Plan, history: History, findings: Sequence[Findings]) -> None:
    """Requests that were never sent, in a run cut short, have no row."""
    with path.open("w", newline="", encoding="utf-8") as file:
        # The csv module's checks would be most of the time, so the few fields of users' text are quoted beforehand.
        for index, columns in enumerate(_chunks(plan, history, findings)):
            if index == 0:
                file.write(",".join(columns) + "\n")
            file.writelines([",".join(row) + "\n" for row in zip(*columns.values(), strict=True)])


def _chunks(plan: Plan, history: History, findings: Sequence[Findings]) -> Iterator[Texts]:
    observed, requests, outcome = history.observed, plan.requests, outcomes(history.observed)
    labels = {switch_name(index): switch.label for index, switch in enumerate(plan.topology.switches)}
    names = list(labels := labels | {ANY_SERVER: ANY_SERVER})
    sent = (~np.isnan(observed.sent)).nonzero()[0]
    for rows in np.array_split(sent, len(sent) // _CHUNK + 1):
        columns = dict.fromkeys(_COLUMNS, [""] * len(rows)) | {
            "id": counts(rows),
            "src": [names[switch] for switch in requests.src[rows].tolist()],
            "dst": [names[switch] for switch in requests.dst[rows].tolist()],
            "bandwidth_mbps": decimals(requests.bps[rows] / 1e6, ".15g"),
            "outcome": outcome[rows].tolist(),
            "setup_ms": between(observed.sent, observed.arrived, rows),
            "sent_s": decimals(observed.sent[rows], ".6f"),
            "warmup": decimals(rows < requests.warmup, "d"),
            "tries": decimals(observed.tries[rows], "d"),
        }
        for found in findings:
            columns |= found.columns(rows, columns) if found.columns else {}
        if observed.sent_by_machine is not None:
            columns["wall_s"] = decimals(observed.sent_by_machine[rows], ".6f")
        if plan.topology.has_own_names:
            for name, of in (("src_name", "src"), ("dst_name", "dst"), ("path_names", "path")):
                columns[name] = [quoted(" > ".join(map(labels.__getitem__, ids.split()))) for ids in columns[of]]
        yield columns


def between(start: NDArray[np.float64], end: NDArray[np.float64], rows: Rows) -> list[str]:
    return decimals((end[rows] - start[rows]) * 1e3, ".3f")


def controller_names(plan: Plan, controllers: NDArray[np.integer]) -> list[str]:
    names = {NONE: "", **{c: controller_name(c) for c in range(plan.size)}}
    return [names[c] for c in controllers.tolist()]


def quoted(text: str) -> str:
    text = spreadsheet_safe(text)
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def spelt(graph: Graph, paths: list[bytes]) -> list[str]:
    """Every edge of every path is looked up at once."""
    names = [*map(switch_name, range(graph.switches)), ANY_SERVER]
    edges = np.frombuffer(b"".join(paths), np.int32)
    heads = np.array([names[head] for head in graph.head], object)[edges].tolist()
    bounds = accumulate((len(path) // edges.itemsize for path in paths), initial=0)
    return [f"{names[graph.tail[edges[a]]]} {' '.join(heads[a:b])}" if a < b else "" for a, b in pairwise(bounds)]


def counts(values: NDArray[np.integer]) -> list[str]:
    return ["" if value == NONE else str(value) for value in values.tolist()]


def decimals(values: NDArray[Any], style: str) -> list[str]:
    # Formatting is the cost of writing this file, and most columns hold few distinct values.
    distinct, which = np.unique(values, return_inverse=True)
    texts = ["" if value != value else format(value, style) for value in distinct.tolist()]
    return list(map(texts.__getitem__, which.tolist()))
