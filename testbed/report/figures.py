"""A run's summary as tables, for the terminal and the page alike."""

from dataclasses import replace

from testbed.analysis.summary import Summary
from testbed.report.page import Cell, Table
from testbed.report.wording import figure, is_modelled, unit_of_time

_Row = tuple[str, str, str, str]  # its label, the figure's group and key, and its format
_ALWAYS: list[_Row] = [
    *((f"setup {key} ({{ms}})", "setup_ms", key, ".2f") for key in ("p50", "p95", "p99")),
    ("suboptimality, mean (%)", "suboptimality_pct", "mean", ".3f"),
    ("suboptimality, p99 (%)", "suboptimality_pct", "p99", ".2f"),
    ("suboptimal flows (%)", "suboptimality_pct", "share", ".1f"),
    ("mean path cost", "path_cost", "mean", ".1f"),
    *((name, "requests", name, ",") for name in ("admitted", "rejected", "lost", "duplicated", "overbooked")),
]
_IF_ANY: list[_Row] = [
    (name.replace("_", " "), "requests", name, ",") for name in ("retried", "rolled_back", "over_failed_link")
]
_SYNC: list[_Row] = [(f"sync {name}", "sync", name, ",") for name in ("rounds", "messages", "bytes")]
_SYNC_IF_ANY: list[_Row] = [
    (name.replace("_", " "), "sync", name, ",")
    for name in ("heartbeats", "leases", "conflicts", "level_changes", "setup_failures")
]
_RECOVERY = {
    "takeover_s": "takeover",
    "failover_s": "failover",
    "reprovision_s": "re-provisioning",
    "converge_s": "convergence",
}


def results_table(summary: Summary, oracle: Summary | None) -> Table:
    return _beside_the_oracle("results", summary, oracle, _ALWAYS, _IF_ANY)


def overhead_table(summary: Summary, oracle: Summary | None) -> Table:
    return _beside_the_oracle("overhead", summary, oracle, _SYNC, _SYNC_IF_ANY)


def summary_table(summary: Summary, oracle: Summary | None) -> Table:
    results = results_table(summary, oracle)
    rows = [*results.rows, *overhead_table(summary, oracle).rows]
    return replace(results, header=[summary["name"], *results.header[1:]], rows=rows)


def _beside_the_oracle(
    name: str, summary: Summary, oracle: Summary | None, always: list[_Row], if_any: list[_Row]
) -> Table:
    runs = [summary, oracle] if oracle else [summary]
    shown = always + [row for row in if_any if any(run[row[1]].get(row[2]) for run in runs)]
    rows: list[list[str | Cell]] = [
        [label.format(ms=unit_of_time(is_modelled(summary))), *(figure(run[group].get(key), style) for run in runs)]
        for label, group, key, style in shown
    ]
    return Table(name, ["figure", "this run", "oracle"][: len(runs) + 1], rows)


def faults_table(summary: Summary) -> Table:
    """A row for each fault, and a column for each recovery time that any of them has."""
    faults, unit = summary["faults"], unit_of_time(is_modelled(summary))
    keys = [key for key in _RECOVERY if any(fault.get(key) is not None for fault in faults)]
    rows: list[list[str | Cell]] = [
        [
            f"{fault['kind']} {fault['what']}",
            figure(fault["at_s"], ".2f"),
            *(figure(None if fault.get(key) is None else fault[key] * 1e3) for key in keys),
            *(figure(fault.get(key), ",") for key in ("retried", "lost")),
        ]
        for fault in faults
    ]
    return Table(
        "faults", ["fault", "at (s)", *(f"{_RECOVERY[key]} ({unit})" for key in keys), "retried", "lost"], rows
    )


def expectations_table(summary: Summary) -> Table:
    rows: list[list[str | Cell]] = [
        [verdict["name"], verdict["limit"], verdict["found"], held_cell(verdict["held"])]
        for verdict in summary.get("expectations", ())
    ]
    return Table("expectations", ["expect", "at most", "found", "verdict"], rows)


def held_cell(held: bool) -> Cell:
    return Cell("holds", tone="good") if held else Cell("FAILS", tone="bad")
