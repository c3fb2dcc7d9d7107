"""A run's figures as a short table, beside its oracle's."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from testbed.analysis.summary import Summary

_ROWS = [
    ("setup p50 (ms{modelled})", "setup_ms", "p50", ".2f"),
    ("setup p95 (ms{modelled})", "setup_ms", "p95", ".2f"),
    ("setup p99 (ms{modelled})", "setup_ms", "p99", ".2f"),
    ("suboptimality, mean (%)", "suboptimality_pct", "mean", ".3f"),
    ("suboptimality, p99 (%)", "suboptimality_pct", "p99", ".2f"),
    ("suboptimal flows (%)", "suboptimality_pct", "share", ".1f"),
    ("mean path cost", "path_cost", "mean", ".1f"),
    *((name, "requests", name, ",") for name in ("admitted", "rejected", "lost", "duplicated", "overbooked")),
    *((f"sync {name}", "sync", name, ",") for name in ("rounds", "messages", "bytes")),
]


def print_summary(console: Console, summary: Summary, oracle: Summary | None) -> None:
    runs = [summary, oracle] if oracle else [summary]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column(Text(summary["name"]))
    for title in ("this run", "oracle")[: len(runs)]:
        table.add_column(title, justify="right")
    modelled = ", modelled" if summary["latency"] == "modelled" else ""
    for label, group, key, style in _ROWS:
        cells = ("-" if run[group][key] is None else format(run[group][key], style) for run in runs)
        table.add_row(label.format(modelled=modelled), *cells)
    console.print(table)
    console.print(Text(f"\n{_setting(summary)}"), soft_wrap=True)
    for prefix, run in zip(("", "oracle run: "), runs, strict=False):
        for warning in run["warnings"]:
            console.print(Text(f"warning: {prefix}{warning}", "yellow"), soft_wrap=True)


def _setting(summary: Summary) -> str:
    network, held = summary["network"], sum(summary["invariants"].values())
    parts = [f"{network['switches']} switches", f"{network['controllers']} controller(s)"]
    if "datapath" in summary.get("emulation", {}):
        parts += [f"{summary['emulation']['datapath']} datapath", f"ready in {summary['ready_s']:.1f} s"]
    return ", ".join([*parts, f"{held} of {len(summary['invariants'])} invariants hold"])
