"""The report of one run."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from testbed.figures import RESULTS
from testbed.inputs.units import DURATION
from testbed.report import tables, verdicts
from testbed.report.answer import answer, tiles
from testbed.report.charts.distributions import latency_chart, stages_chart
from testbed.report.charts.load import load_chart
from testbed.report.charts.network import network_chart
from testbed.report.charts.timeline import timeline_chart
from testbed.report.clusters import cluster_report
from testbed.report.page import Block, Cell, Code, Link, Page, Section, Table
from testbed.report.publish import write_html
from testbed.report.wording import distance_words, engine_words, is_modelled, number, size_words
from testbed.report.workloads import workload_report
from testbed.report.worst import bad_paths
from testbed.results.differences import TOLERANCE, Change
from testbed.results.files import reading
from testbed.results.link_load import moments_of
from testbed.results.measures import setup_ms
from testbed.results.runs import Run
from testbed.results.sides import Side, arms_of
from testbed.scoring.folder import arm_folder
from testbed.wording import counted

_MOST_VIOLATIONS = 5


def write_run_report(run: Run) -> Page:
    """The run's report.html, and those of its oracle and baselines."""
    page = run_page(run)
    write_html(page, run.folder)
    for arm in run.beside.values():
        write_html(run_page(arm), arm.folder)
    return page


def run_page(run: Run) -> Page:
    summary, against = run.summary, verdicts.against_each_arm([run])
    expectations, faults = tables.expectations_table(summary), tables.faults_table(summary)
    offered = counted(summary["requests"]["offered"], "request")
    (first, more), moments, bad = answer(run, against), moments_of(run), bad_paths(run)
    setups = {name: setup_ms(arm) for name, arm in tables.runs_by_arm(run).items()}
    cluster = cluster_report(run)
    return Page(
        summary["name"],
        f"{size_words(summary)}, {offered}; {engine_words(is_modelled(summary))}",
        first,
        list(_warnings(run)),
        [
            notes_section(notes_of([run])),
            Section("Results", list(_results(run))),
            Section("Differences", list(differences([run], against))),
            Section("Expectations", [expectations] if expectations.rows else []),
            Section("Where the time goes", [_stages(run)]),
            Section("Controllers", list(_controllers(run))),
            *workload_report(run).sections(Section("Suboptimality", list(cluster.suboptimality(bad)))),
            Section("Faults", [faults] if faults.rows else []),
            Section("Timeline", [timeline_chart(run, moments, bad, cluster.has_levels)]),
            Section("Network", [network_chart(run.topology, moments, bad), *distance_words(run)]),
            Section("Message overhead", [*_channel(run), *cluster.overhead()]),
            Section("Invariants", [_invariants(run)]),
            Section("Repeat this run", list(_provenance(run))),
        ],
        tiles(arms_of([run])),
        latency_chart({"": setups}, is_modelled(summary), limits_ms(run)),
        more,
    )


def limits_ms(run: Run) -> dict[int, float]:
    """What its scenario expects of the setup time, by percentile."""
    given = {at: run.settings.get(f"expect.setup_p{at}") for at in (50, 95, 99)}
    with reading(run.folder / "scenario.yaml"):
        return {at: 1e3 * float(DURATION.parse(text)) for at, text in given.items() if text}


def notes_of(runs: Iterable[Run]) -> list[str]:
    return list(dict.fromkeys(note for run in runs for note in run.summary["network"].get("notes", ())))


def notes_section(notes: Iterable[str]) -> Section:
    return Section("How the input was read", [f"Note: {note}." for note in notes])


def facts_table(run: Run) -> Table:
    rows = []
    for name in ("versions", "host", "emulation"):
        facts = {key: fact for key, fact in run.summary.get(name, {}).items() if fact is not None}
        words = (f"{key} {number(fact) if isinstance(fact, float) else fact}" for key, fact in facts.items())
        rows += [[name, ", ".join(words)]] if facts else []
    return Table("setup", ["what", "as run"], rows, labels=2)


def differences(runs: Sequence[Run], against: dict[Side, list[Change]]) -> Iterator[Block]:
    """Of a run, or of its trials, from the arms that were played beside it."""
    if changes := [change for found in against.values() for change in found]:
        yield verdicts.against_each_table(against)
        yield " ".join([*verdicts.how_played(runs), verdicts.method(list(against), changes, TOLERANCE)])
        yield from verdicts.withheld(changes, verdicts.MORE_TRIALS)


def _warnings(run: Run) -> Iterator[str]:
    for name, arm in {"": run, **run.beside}.items():
        summary, prefix = arm.summary, "" if arm is run else f"{name.capitalize()} run: "
        if summary["failure"] or not summary["complete"]:
            yield f"{prefix}Incomplete: {summary['failure'] or 'it stopped early'}"
        yield from (f"{prefix}Invariant {name} is broken." for name in summary["violations"])
    yield from verdicts.warnings_of(run)
    for verdict in run.summary.get("expectations", ()):
        if not verdict["held"]:
            yield f"Expected {verdict['name']} of at most {verdict['limit']}, but found {verdict['found']}."


def _results(run: Run) -> Iterator[Block]:
    yield tables.arms_table("results", run, RESULTS)
    if warmup := run.summary["requests"].get("warmup"):
        yield f"Latency, cost and suboptimality leave out a warm-up of {counted(warmup, 'request')}."
    if "oracle" in tables.runs_by_arm(run):
        note = "The oracle plays the same requests through one serialised controller, which waits for no peer."
        yield note + cluster_report(run).oracle_note()


def _stages(run: Run) -> Block:
    panels: dict[str, dict[str, list[float]]] = {}
    cluster = cluster_report(run)
    stages = list(cluster.stages.values())
    for label, own in tables.runs_by_arm(run).items():
        rows = own.requests.assign(setup_ms=setup_ms(own))
        rows = rows.assign(between_ms=rows["setup_ms"] - rows["to_controller_ms"] - rows["delivery_ms"])
        rows = rows.dropna(subset=["setup_ms", *stages])
        for title, group in (("All requests", rows), ("The slowest 1%", rows.nlargest(len(rows) // 100, "setup_ms"))):
            if len(group):
                panels.setdefault(title, {})[label] = group[stages].mean().tolist()
    if not panels:
        return "No request went through all the stages."
    return stages_chart(panels, is_modelled(run.summary), list(cluster.stages), cluster.stages_note)


def _controllers(run: Run) -> Iterator[Block]:
    if (table := tables.controllers_table(run.summary)).rows:
        yield table
    if run.load is not None:
        yield load_chart(run.load)


def _channel(run: Run) -> Iterator[Block]:
    if (channel := run.summary.get("channel")) and run.summary["requests"]["offered"]:
        others = "The tap could not read all their PACKET_INs"
        if (count := channel["other_packet_ins"]) is not None:
            others = f"Besides the requests' own, they got {counted(count, 'PACKET_IN')}"
        yield (
            f"The controllers spoke OpenFlow {' and '.join(channel['openflow'])}. {others}. A message spent "
            f"{number(channel['tap_ms'])} ms inside the tap, at the median; waking the tap costs more, and is part of "
            "every time here."
        )


def _invariants(run: Run) -> Block:
    broken_by = run.summary["violations"]
    rows: list[list[str | Cell]] = [
        [name.replace("_", " "), tables.held_cell(held), "; ".join(broken_by.get(name, [])[:_MOST_VIOLATIONS])]
        for name, held in run.summary["invariants"].items()
    ]
    header = ["invariant", "verdict", "broken by"][: 3 if broken_by else 2]
    return Table("invariants", header, [row[: len(header)] for row in rows], 3) if rows else "None was checked."


def _provenance(run: Run) -> Iterator[Block]:
    yield f"In this folder: testbed run scenario.yaml --engine {run.summary['engine']}"
    yield Code("scenario.yaml", run.scenario_text)
    yield facts_table(run)
    for name in run.beside:
        yield Link(f"The {name} run's report", f"{arm_folder(Path(), name).as_posix()}/report.html")
