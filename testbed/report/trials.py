"""The report of repeated trials, in the form that RFC 8456 asks for."""

from collections.abc import Iterator, Mapping
from itertools import groupby

import pandas as pd

from testbed.figures import LIVE_FLOWS, SETUP_P50, SETUP_P99, SUBOPTIMALITY, SYNC_WAIT, UNSCORED
from testbed.report import verdicts
from testbed.report.answer import tiles
from testbed.report.charts.distributions import latency_chart
from testbed.report.clusters import cluster_report
from testbed.report.exports import write_csv
from testbed.report.page import Block, Cell, Code, Link, Page, Section, Table
from testbed.report.publish import write_html
from testbed.report.run import differences, facts_table, limits_ms, notes_of, notes_section
from testbed.report.wording import engine_words, figure, figure_label, is_modelled, size_words, with_margin
from testbed.results.differences import Change
from testbed.results.folders import trial_folder
from testbed.results.measures import setup_ms, value_of
from testbed.results.runs import Run
from testbed.results.sides import REPLAYED, Side, arms_of
from testbed.results.statistics import Interval, across
from testbed.results.trials import StoredTrials, rfc8456_figures
from testbed.wording import counted
from testbed.writing import writing_to

_FEWEST = 10
_IN_THE_CSV = (SETUP_P50, SETUP_P99, SYNC_WAIT, SUBOPTIMALITY, UNSCORED, LIVE_FLOWS)


def write_trials_report(trials: StoredTrials) -> Page:
    """report.html and trials.csv."""
    page = trials_page(trials)
    write_html(page, trials.folder)
    own = {figure_label(f, False): [value_of(f, run) for run in trials.runs.values()] for f in _IN_THE_CSV}
    side = arms_of(list(trials.runs.values()))[0]
    intervals = {figure_label(f, False): side.interval(f) for f in _IN_THE_CSV}
    with writing_to(trials.folder):
        write_csv(_table("trials", trials, _frame(trials).assign(**own), intervals), trials.folder / "trials.csv")
    return page


def _table(name: str, trials: StoredTrials, frame: pd.DataFrame, known: Mapping[str, Interval | None] = {}) -> Table:
    """A row for each trial, then the mean, the sample variance and the half-width of the mean's interval.

    `known` has the intervals of the figures that other tables show too.
    """
    rows: list[list[str | Cell]] = [
        [str(number), run.settings.get("seed", "-"), *map(figure, values)]
        for (number, run), values in zip(trials.runs.items(), frame.to_numpy().tolist(), strict=True)
    ]
    own = {title: estimate.interval for title in frame.columns if (estimate := across(frame[title]))}
    margins = (interval.margin if (interval := known.get(title, own.get(title))) else None for title in frame.columns)
    for label, values in (("mean", frame.mean()), ("sample variance", frame.var()), ("95% interval, ±", margins)):
        rows.append([label, "", *map(figure, values)])
    header = list(frame.columns)
    if is_modelled(next(iter(trials.runs.values())).summary):
        header = [f"{text[:-1]}, modelled)" if text.endswith(("(ms)", "ing rate (/s)")) else text for text in header]
    return Table(name, ["trial", "seed", *header], rows)


def trials_page(trials: StoredTrials) -> Page:
    runs = list(trials.runs.values())
    first, frame = runs[0], _frame(trials)
    modelled = is_modelled(first.summary)
    known = cluster_report(first).points
    points = [[name, point] for name, point in known.items() if any(name in title for title in frame.columns)]
    shown = dict(list(trials.runs.items())[:_FEWEST])
    folders = {number: trial_folder(trials.folder, number).name for number in trials.runs}
    sides, against = arms_of(runs), verdicts.against_each_arm(runs)
    figures = verdicts.figures_table(sides, [side.label for side in sides], modelled)
    return Page(
        trials.name,
        f"{counted(len(runs), 'trial')}; {size_words(first.summary)}; {engine_words(modelled)}",
        f"{_answer(first, frame)}{verdicts.unequal_arms(against)}.",
        list(_warnings(trials)),
        [
            notes_section(notes_of(runs)),
            Section("Figures", [figures, *differences(runs, against)]),
            Section("RFC 8456 results", [*_results(trials, frame), "Intervals are Student's, across the trials."]),
            Section("Measurement points", [Table("points", ["figure", "measured"], points, labels=2)]),
            Section("Test setup", [_setup(runs), Code("scenario.yaml of the first trial", first.scenario_text)]),
            Section("Trials", [Link(f"Trial {number}", f"{name}/report.html") for number, name in folders.items()]),
        ],
        tiles(sides),
        latency_chart({"": {f"trial {n}": setup_ms(run) for n, run in shown.items()}}, modelled, limits_ms(first)),
        " ".join(_beside(sides[0], against)),
    )


def _results(trials: StoredTrials, frame: pd.DataFrame) -> Iterator[Block]:
    """A table for provisioning, then one for each fault, whose figures are named `fault: figure`."""
    for index, (fault, group) in enumerate(groupby(frame.columns, lambda title: title.rpartition(": ")[0])):
        if fault:
            yield f"After {fault}:"
        own = frame[list(group)].rename(columns=lambda title: title.rpartition(": ")[2])
        yield _table(f"recovery_{index}" if fault else "provisioning", trials, own)


def _warnings(trials: StoredTrials) -> Iterator[str]:
    runs = list(trials.runs.values())
    if len(runs) < trials.planned:
        why = "".join(f"; in trial {n}, {' and '.join(arms)} did not finish" for n, arms in trials.cut_short.items())
        yield f"only {len(runs)} of {trials.planned} trials are complete; the others are left out{why}"
    if len(runs) < _FEWEST:
        yield f"RFC 8456 asks for at least {_FEWEST} trials"
    if arms_of(runs)[0].replays:
        yield REPLAYED
    if runs[0].settings.get("traffic.via") == "northbound":
        yield "the requests came through the northbound API, so these are not RFC 8456's reactive figures"
    for number, run in trials.runs.items():
        yield from (f"trial {number}: {warning}" for warning in verdicts.warnings_of(run))
        for name, arm in {"the": run, **run.beside}.items():
            yield from (f"trial {number}: {name} run breaks invariant {broken}" for broken in arm.summary["violations"])
        missed = (verdict["name"] for verdict in run.summary.get("expectations", ()) if not verdict["held"])
        yield from (f"trial {number}: the expectation of {name} does not hold" for name in missed)


def _frame(trials: StoredTrials) -> pd.DataFrame:
    rows = [rfc8456_figures(run, cluster_report(run).provisioning) for run in trials.runs.values()]
    return pd.DataFrame(rows, index=list(trials.runs))


def _answer(first: Run, frame: pd.DataFrame) -> str:
    time, path, rate, offered = (across(frame[name]) for name in frame.columns[:4])
    opening = f"Over {counted(len(frame), 'trial')} with {cluster_report(first).words},"
    if not time or not path:
        return f"{opening} no path was provisioned"
    took = f"{with_margin(time.interval).text} ms{' (modelled)' * is_modelled(first.summary)}"
    sentence = f"{opening} a path of {path.value:.1f} switches on average was provisioned in {took}"
    if rate and offered:
        sentence += f", at {with_margin(rate.interval).text} paths a second of {figure(offered.value).text} offered"
    return sentence


def _beside(own: Side, against: dict[Side, list[Change]]) -> Iterator[str]:
    if suboptimality := own.interval(SUBOPTIMALITY):
        yield f"The mean suboptimality was {with_margin(suboptimality).text}%."
    yield from verdicts.against_each_arm_in_words(against)


def _setup(runs: list[Run]) -> Table:
    first = runs[0]
    settings, facts = first.settings, facts_table(first)
    network = ", ".join(f"{key.partition('.')[2]} {settings[key]}" for key in settings if key.startswith("topology."))
    alone = first.summary["network"]["controllers"] == 1
    versions = " and ".join(first.summary.get("channel", {}).get("openflow", ["1.3"]))
    cluster = f"active-active, {cluster_report(first).words}, {settings.get('controllers.delay')} between controllers"
    leaf_spine = any(key.startswith("topology.leaf_spine") for key in settings)
    rows = [
        ["topology", network + ("" if leaf_spine else "; not the leaf-spine that the RFC recommends")],
        ["size", " or ".join(dict.fromkeys(size_words(run.summary) for run in runs))],
        ["redundancy", "none: a standalone controller" if alone else cluster],
        ["southbound", "modelled" if is_modelled(first.summary) else f"OpenFlow {versions}, unencrypted"],
        ["requests", f"{first.summary['requests']['offered']:,} in each trial, by {settings.get('traffic.via')}"],
    ]
    return Table(facts.name, facts.header, [*rows, *facts.rows], labels=2)
