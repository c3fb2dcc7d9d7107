"""Reports in the terminal: their words and tables."""

from rich import box, table
from rich.console import Console
from rich.text import Text

from testbed.analysis.summary import Summary
from testbed.report.figures import expectations_table, faults_table, summary_table
from testbed.report.page import Page, Table
from testbed.report.style import printable

_TONES = {"": "", "good": "green", "bad": "bold red"}


def print_summary(console: Console, summary: Summary, oracle: Summary | None) -> None:
    for shown in (summary_table(summary, oracle), faults_table(summary), expectations_table(summary)):
        if shown.rows:
            print_table(console, shown)
    _say(console, _setting(summary))
    for prefix, run in (("", summary), ("oracle run: ", oracle)):
        for warning in run["warnings"] if run else ():
            _say(console, f"warning: {prefix}{warning}", "yellow")


def print_page(console: Console, page: Page, sections: int | None = None) -> None:
    """With `sections`, only that many of the first."""
    _say(console, f"{page.answer}\n", "bold")
    for block in (block for section in page.sections[:sections] for block in section.blocks):
        if isinstance(block, Table):
            print_table(console, block)
        elif isinstance(block, str):
            _say(console, f"{block}\n")
    for warning in page.warnings:
        _say(console, f"warning: {warning}", "yellow")


def print_table(console: Console, shown: Table) -> None:
    drawn = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(shown.header):
        # Folded, never cut: a figure without its last digits would mislead.
        drawn.add_column(Text(printable(title)), justify="left" if index < shown.labels else "right", overflow="fold")
    for row in shown.cells:
        drawn.add_row(*(Text(printable(cell.text), _TONES[cell.tone]) for cell in row))
    # A file or a pipe has no width to fit.
    (console if console.is_terminal else Console(file=console.file, width=400)).print(drawn, "")


def _say(console: Console, text: str, style: str = "") -> None:
    console.print(Text(printable(text), style), soft_wrap=True)


def _setting(summary: Summary) -> str:
    network, held = summary["network"], sum(summary["invariants"].values())
    parts = [f"{network['switches']} switches", f"{network['controllers']} controller(s)"]
    if "datapath" in summary.get("emulation", {}):
        parts += [f"{summary['emulation']['datapath']} datapath", f"ready in {summary['ready_s']:.1f} s"]
    return ", ".join([*parts, f"{held} of {len(summary['invariants'])} invariants hold"])
