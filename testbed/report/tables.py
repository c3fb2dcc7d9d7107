"""A run's summary as tables, for the terminal and the page alike."""

from collections.abc import Sequence

from testbed.figures import Figure
from testbed.report.page import Cell, Table
from testbed.report.wording import fault_words, figure, figure_label, is_modelled, unit_of_time
from testbed.results.measures import is_telling, value_of
from testbed.results.runs import Run
from testbed.results.sides import arms_of
from testbed.scoring.summary import Summary

_RECOVERY = {
    "takeover_s": "takeover",
    "failover_s": "failover",
    "reprovision_s": "re-provisioning",
    "converge_s": "convergence",
    "gap_s": "gap in the streams",
}
_LOAD = {
    "requests": ("requests", ","),
    "busy_pct": ("busy (%)", ".1f"),
    "longest_queue": ("longest queue", ","),
    "queue_drops": ("dropped by its queue", ","),
    "cpu_s": ("real CPU time (s)", ".2f"),
    "cpu_pct": ("real CPU (% of a core)", ".1f"),
    "etcd_cpu_s": ("its etcd member's CPU time (s)", ".2f"),
}
_HARMS = ("rejected", "overbooked", "dropped", "unrepaired", "streams_cut", "packets_lost")


def runs_by_arm(run: Run) -> dict[str, Run]:
    return {side.label: side.runs[0] for side in arms_of([run])}


def arms_table(name: str, run: Run, figures: Sequence[Figure]) -> Table:
    """A column for the run, and one for each arm that was played beside it."""
    arms, rows = runs_by_arm(run), list[list[str | Cell]]()
    for shown in figures:
        values = [value_of(shown, arm) for arm in arms.values()]
        if is_telling(shown, arms.values()) and run.can_have(shown):
            rows.append([figure_label(shown, is_modelled(run.summary)), *(figure(v, shown.style) for v in values)])
    return Table(name, ["figure", *arms], rows)


def faults_table(summary: Summary) -> Table:
    """A row for each fault, and a column for each recovery time that any of them has."""
    faults = [fault | {"reprovision_s": None} if fault.get("outage") else fault for fault in summary["faults"]]
    unit = unit_of_time(is_modelled(summary))
    keys = [key for key in _RECOVERY if any(fault.get(key) is not None for fault in faults)]
    counts = ["retried", "lost", *(key for key in ("affected", *_HARMS) if any(fault.get(key) for fault in faults))]
    rows: list[list[str | Cell]] = [
        [
            fault_words(fault),
            figure(fault["at_s"], ".2f"),
            *(figure(None if fault.get(key) is None else fault[key] * 1e3) for key in keys),
            *(figure(fault.get(key), ",") for key in counts),
        ]
        for fault in faults
    ]
    header = [*(f"{_RECOVERY[key]} ({unit})" for key in keys), *(key.replace("_", " ") for key in counts)]
    return Table("faults", ["fault", "at (s)", *header], rows)


def controllers_table(summary: Summary) -> Table:
    """A row for each controller, and a column for each figure that any of them has."""
    controllers = summary.get("controllers", {})
    keys = [key for key in _LOAD if any(own.get(key) is not None for own in controllers.values())]
    rows: list[list[str | Cell]] = [
        [name, *(figure(own.get(key), _LOAD[key][1]) for key in keys)] for name, own in controllers.items()
    ]
    return Table("controllers", ["controller", *(_LOAD[key][0] for key in keys)], rows)


def expectations_table(summary: Summary) -> Table:
    rows: list[list[str | Cell]] = [
        [verdict["name"], verdict["limit"], verdict["found"], held_cell(verdict["held"])]
        for verdict in summary.get("expectations", ())
    ]
    return Table("expectations", ["expect", "at most", "found", "verdict"], rows)


def held_cell(held: bool) -> Cell:
    return Cell("holds", tone="good") if held else Cell("FAILS", tone="bad")
