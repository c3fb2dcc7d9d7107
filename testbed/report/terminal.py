"""Reports in the terminal: their words and tables."""

from dataclasses import replace

from rich import box, table
from rich.console import Console
from rich.text import Text

from testbed.figures import FIGURES
from testbed.report import verdicts
from testbed.report.answer import fault_cost
from testbed.report.clusters import cluster_report
from testbed.report.page import Page, Table
from testbed.report.tables import arms_table, controllers_table, expectations_table, faults_table
from testbed.report.wording import distance_words
from testbed.report.workloads import workload_report
from testbed.results.runs import Run
from testbed.scoring.summary import Summary
from testbed.wording import printable

_TONES = {"": "", "good": "green", "bad": "bold red"}


def print_run(console: Console, run: Run) -> None:
    summary, figures = run.summary, arms_table("summary", run, FIGURES)
    figures = replace(figures, header=[summary["name"], f"this run ({cluster_report(run).label})", *figures.header[2:]])
    controllers = [controllers_table(summary)] * run.has_service
    for shown in (figures, *controllers, faults_table(summary), expectations_table(summary)):
        if shown.rows:
            print_table(console, shown)
    _say(console, _setting(summary))
    for line in (*distance_words(run), *filter(None, [workload_report(run).method()])):
        _say(console, line)
    if summary["faults"]:
        _say(console, fault_cost(run))
    against = verdicts.against_each_arm([run])
    lines = verdicts.against_each_arm_in_words(against)
    withheld = verdicts.withheld([change for found in against.values() for change in found], verdicts.MORE_TRIALS)
    for line in (*verdicts.how_played([run]), *lines, *withheld):
        _say(console, line)
    for warning in verdicts.warnings_of(run):
        _say(console, f"warning: {warning}", "yellow")


def print_page(console: Console, page: Page, sections: int | None = None) -> None:
    """With `sections`, only that many of the first."""
    _say(console, f"{page.whole_answer}\n", "bold")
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
        drawn.add_column(Text(printable(title)), justify="left" if shown.has_words(index) else "right", overflow="fold")
    above = ""
    for row in shown.cells:
        texts, last = [Text(printable(cell.text), _TONES[cell.tone]) for cell in row], row[-1].text
        if shown.notes and last and last == above:  # folded into a narrow column, each copy would take many lines
            texts[-1] = Text("as above")
        above = last
        drawn.add_row(*texts)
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
