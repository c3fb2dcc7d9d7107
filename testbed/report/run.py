"""The report of one run."""

from collections.abc import Iterator

from testbed.analysis.comparison import BY_BLOCKS, judge
from testbed.analysis.load import link_load_pct
from testbed.analysis.measures import MEASURES, same_requests, setup_ms, suboptimality_pct
from testbed.analysis.statistics import difference
from testbed.analysis.stored import STAGES, Run
from testbed.report import figures
from testbed.report.answer import answer
from testbed.report.distributions import known, latency_chart, stages_chart, suboptimality_chart
from testbed.report.network import network_chart
from testbed.report.page import Block, Cell, Code, Link, Page, Section, Table
from testbed.report.publish import write_html
from testbed.report.timeline import timeline_chart
from testbed.report.wording import (
    counted,
    engine_words,
    is_modelled,
    measure_label,
    number,
    size_words,
    verdict_cell,
    with_margin,
)

_MOST_VIOLATIONS = 5


def write_run_report(run: Run) -> Page:
    """The run's report.html, and its oracle's."""
    page = run_page(run)
    write_html(page, run.folder)
    if run.oracle:
        write_html(run_page(run.oracle), run.oracle.folder)
    return page


def run_page(run: Run) -> Page:
    summary, oracle = run.summary, run.oracle.summary if run.oracle else None
    expectations, faults = figures.expectations_table(summary), figures.faults_table(summary)
    offered = counted(summary["requests"]["offered"], "request")
    return Page(
        summary["name"],
        f"{size_words(summary)}, {offered}; {engine_words(is_modelled(summary))}",
        answer(run),
        list(_warnings(run)),
        [
            Section("Results", list(_results(run))),
            Section("Expectations", [expectations] if expectations.rows else []),
            Section("Setup time", list(_latency(run))),
            Section("Where the time goes", [_stages(run)]),
            Section("Suboptimality", [_suboptimality(run)]),
            Section("Timeline", [timeline_chart(run), *([faults] if faults.rows else [])]),
            Section("Network", [network_chart(run.topology, link_load_pct(run))]),
            Section("Message overhead", [_overhead(run), figures.overhead_table(summary, oracle)]),
            Section("Invariants", [_invariants(run)]),
            Section("Repeat this run", list(_provenance(run))),
        ],
    )


def facts_table(run: Run) -> Table:
    rows = []
    for name in ("versions", "host", "emulation"):
        facts = {key: fact for key, fact in run.summary.get(name, {}).items() if fact is not None}
        words = (f"{key} {number(fact) if isinstance(fact, float) else fact}" for key, fact in facts.items())
        rows += [[name, ", ".join(words)]] if facts else []
    return Table("setup", ["what", "as run"], rows, labels=2)


def _warnings(run: Run) -> Iterator[str]:
    for prefix, own in (("", run), ("Oracle run: ", run.oracle)):
        if own:
            summary = own.summary
            if summary["failure"] or not summary["complete"]:
                yield f"{prefix}Incomplete: {summary['failure'] or 'it stopped early'}"
            yield from (f"{prefix}Invariant {name} is broken." for name in summary["violations"])
            yield from (prefix + warning for warning in summary["warnings"])
    if not run.oracle and (run.folder / "oracle").is_dir():
        yield "The oracle run stopped before it had results."
    for verdict in run.summary.get("expectations", ()):
        if not verdict["held"]:
            yield f"Expected {verdict['name']} of at most {verdict['limit']}, but found {verdict['found']}."


def _results(run: Run) -> Iterator[Block]:
    yield figures.results_table(run.summary, run.oracle.summary if run.oracle else None)
    if warmup := run.summary["requests"].get("warmup"):
        yield f"Latency, cost and suboptimality leave out a warm-up of {counted(warmup, 'request')}."
    if run.oracle:
        note = "The oracle plays the same requests through one serialised controller, which waits for no peer."
        if run.settings.get("consistency.model") not in ("strong", "serial"):
            note += " To see what weaker consistency gains over consensus, compare this run with a strong one."
        yield note


def _latency(run: Run) -> Iterator[Block]:
    modelled, oracle = is_modelled(run.summary), run.oracle
    yield latency_chart({"this run": setup_ms(run), **({"oracle": setup_ms(oracle)} if oracle else {})}, modelled)
    rows, paired = [], oracle is not None and same_requests(run, oracle)
    for measure in (measure for measure in MEASURES if measure.unit == "ms"):
        ours, theirs = measure.of(run), measure.of(oracle) if oracle else None
        if ours and ours.parts:
            row: list[str | Cell] = [measure_label(measure, modelled), with_margin(ours.interval)]
            if oracle:
                change = difference(theirs, ours, paired) if theirs else None
                row += [with_margin(theirs.interval if theirs else None), with_margin(change, signed=True)]
                row.append(verdict_cell(judge(change) if change else "too few to tell"))
            rows.append(row)
    if rows:
        yield Table("intervals", ["figure", "this run", "oracle", "difference", "verdict"][: len(rows[0])], rows)
        yield f"± is a 95% confidence interval {BY_BLOCKS}. It leaves out drift between runs; --trials shows that."


def _stages(run: Run) -> Block:
    panels: dict[str, dict[str, list[float]]] = {}
    for label, own in (("this run", run), ("oracle", run.oracle)):
        if own is None:
            continue
        rows = own.requests.assign(setup_ms=setup_ms(own)).dropna(subset=["setup_ms", *STAGES])
        for title, group in (("All requests", rows), ("The slowest 1%", rows.nlargest(len(rows) // 100, "setup_ms"))):
            if len(group):
                panels.setdefault(title, {})[label] = group[list(STAGES)].mean().tolist()
    return stages_chart(panels, is_modelled(run.summary)) if panels else "No request went through all the stages."


def _suboptimality(run: Run) -> Block:
    values = known(suboptimality_pct(run))
    if not len(values):
        return "No request was given a path that could be scored."
    return suboptimality_chart(values) if values.any() else f"{counted(len(values), 'path')} scored, none suboptimal."


def _overhead(run: Run) -> str:
    sync, offered = run.summary["sync"], run.summary["requests"]["offered"]
    if not sync["messages"] or not offered:
        return "No sync message between controllers was counted."
    each = f"{number(sync['messages'] / offered)} messages and {number(sync['bytes'] / offered)} bytes"
    return f"The controllers exchanged {each} for each request."


def _invariants(run: Run) -> Block:
    rows: list[list[str | Cell]] = [
        [name, figures.held_cell(held), "; ".join(run.summary["violations"].get(name, [])[:_MOST_VIOLATIONS])]
        for name, held in run.summary["invariants"].items()
    ]
    if not rows:
        return "None was checked."
    columns = 3 if run.summary["violations"] else 2
    return Table("invariants", ["invariant", "verdict", "broken by"][:columns], [row[:columns] for row in rows], 3)


def _provenance(run: Run) -> Iterator[Block]:
    yield f"In this folder: testbed run scenario.yaml --engine {run.summary['engine']}"
    yield Code("scenario.yaml", run.scenario_text)
    yield facts_table(run)
    yield from (f"Note on the network: {note}" for note in run.summary["network"].get("notes", ()))
    if run.oracle:
        yield Link("The oracle run's report", "oracle/report.html")
