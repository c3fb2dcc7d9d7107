"""A failure that a check has found: its files, its page with its diagram, and its replay on real switches."""

import io
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

from testbed.check.case import Case
from testbed.check.judging import Failure, plan_of, verdict_on
from testbed.check.shrinking import VARIATIONS, Shrinker
from testbed.check.story import Step, Story, tell_story, time_words
from testbed.errors import TestbedError
from testbed.experiments.playing import run_experiment
from testbed.plan.plan import Plan, load_plan
from testbed.progress import Progress
from testbed.report.page import Block, Cell, Code, Link, Page, Section, Table
from testbed.report.vega import style
from testbed.report.vega.chart import Chart, Data, Row, Spec
from testbed.report.vega.marks import TOOLTIP, amount, layer, named, panel, same
from testbed.report.wording import short
from testbed.simulation.engine import Simulation
from testbed.wording import counted
from testbed.writing import writing_to
from testbed_controllers.runtime.layout import controller_name

_ROW_PIXELS = 20
_INKS = {"fault": "#9a5b00", "violation": style.VERMILION, "message": style.BLUE}
_MARKS = {"decision": "circle", "event": "diamond", "fault": "square", "violation": "cross"}
_CAPTION = (
    "Time runs down, one step a row. An arrow is a message, which ends where it arrived, or in a cross if it was lost. "
    "A dot is a decision. Shading is a fault. Heartbeats, and the traffic of strong's log, are not drawn."
)
_UNREPEATABLE = (
    "Played again, minimal.yaml did not fail in the same way, so the protocol does not repeat itself. Look for dice "
    "other than replica.random, for the order of a set of strings, and for state that is kept outside its file."
)


class Finding:
    """Writes found.yaml and minimal.yaml, and plays the latter again from its file."""

    def __init__(self, folder: Path, run: int, found: tuple[Case, Failure], shrinker: Shrinker) -> None:
        case, self.failure = found
        self._folder, self._run, self._shrinker, self._found_plan = folder, run, shrinker, plan_of(case)
        self.minimal, kind = folder / "minimal.yaml", self.failure.kind
        expect = {"expect": {kind: 0}} if kind in ("lost", "duplicated") else {}  # which no invariant forbids
        with writing_to(folder):
            case.changed(expect).save(folder / "found.yaml", f"Run {run} of testbed check, before it was shrunk.")
            shrinker.case.changed(expect).save(self.minimal, "The smallest failing scenario that testbed check found.")
        self._plan = load_plan(self.minimal)
        with redirect_stdout(io.StringIO()):
            simulation = Simulation(self._plan, traced=True)
            failures = verdict_on(self._plan, simulation).failures
        again = next((failure for failure in failures if failure.kind == kind), None)
        self.failure, self._repeated = again or self.failure, again is not None
        self._story = tell_story(self._plan, simulation, self.failure)
        self._replay: list[Block] = []

    def replay(self, progress: Progress) -> None:
        folder = self._folder / "replay"
        try:
            failures = run_experiment(self._plan, "emulate", folder, oracle=False, progress=progress).failures
        except TestbedError as error:
            self._replay = [f"The replay could not be played: {error}"]
            return
        if "interrupted" in failures:
            verdict = "The replay was interrupted, so it shows nothing."
        elif same := [failure for failure in failures if self.failure.kind in failure]:
            verdict = f"On real switches it fails in the same way: {same[0]}"
        elif failures:
            verdict = f"On real switches it fails in another way: {failures[0]}"
        else:
            verdict = "On real switches it did not fail this time. Their timing differs from the simulator's."
            if any(fault.kind == "crash" for fault in self._plan.faults):
                verdict += " A real controller takes about a second longer to come back from a crash."
        self._replay = [verdict, Link("The replay's own report", "replay/report.html")]

    def page(self) -> Page:
        story, plan = self._story, self._plan
        rows: list[list[str | Cell]] = [
            [time_words(step), Cell(step.text, tone="bad" if step.kind == "violation" else "")]
            for step in story.steps
            if not step.idle
        ]
        told: list[Block] = [Table("story", ["when", "what happens"], rows, labels=2)]
        told += ["An update is named by its author and number, as in c1#2."]
        if left_out := story.left_out + len(story.steps) - len(rows):
            told += [f"{counted(left_out, 'step')} left out: repeated messages, and the start of a long story."]
        files: list[Block] = [
            Code(path.name, path.read_text("utf-8")) for path in sorted(self._folder.glob("minimal.*"))
        ]
        return Page(
            f"{plan.scenario.name}: a failure",
            f"Found by testbed check in simulated run {self._run:,}, under {plan.cluster.consistency.model}.",
            f"It fails with {_size_words(plan)}: {self.failure}.",
            self._warnings(),
            [
                Section("The story", told),
                Section("The smallest scenario", [self._shrinking_words(), *files]),
                Section("On real switches", self._replay),
            ],
            lead=_sequence_chart(plan, story),
        )

    def _shrinking_words(self) -> str:
        shrinker = self._shrinker
        text = f"Run {self._run:,} failed with {_size_words(self._found_plan)}."
        text += f" Shrinking it took {counted(shrinker.runs, 'run')}."
        if shrinker.steadiness is not None:
            text += f" It also fails in {shrinker.steadiness} of {VARIATIONS} variations of its seed and timing."
        return text

    def _warnings(self) -> list[str]:
        warnings = [] if self._repeated else [_UNREPEATABLE]
        if self._shrinker.stopped_by:
            warnings.append(f"Shrinking was stopped, so a smaller scenario may fail too: {self._shrinker.stopped_by}.")
        elif not self._shrinker.finished:
            warnings.append("Shrinking was cut short, so a smaller scenario may fail too; see --shrink-time.")
        elif self._shrinker.steadiness is not None and self._shrinker.steadiness < VARIATIONS:
            warnings.append("The failure depends on close timing, so real switches may not show it every time.")
        return warnings


def _size_words(plan: Plan) -> str:
    controllers, switches = plan.cluster.consistency.size, len(plan.topology.switches)
    sizes = (
        counted(controllers, "controller"),
        counted(switches, "switch", "switches"),
        counted(len(plan.requests), "request"),
    )
    return f"{', '.join(sizes)} and {counted(len(plan.faults), 'fault')}"


def _sequence_chart(plan: Plan, story: Story) -> Chart:
    """A line for each controller, and a row for each step."""
    steps, size = story.steps, plan.cluster.consistency.size
    times = [step.at_s for step in steps]
    rows = [
        {
            "row": row,
            "when": time_words(step),
            "what": step.text,
            "text": short(step.text, 90),
            "x": step.controller if step.kind in _MARKS else None,
            "shape": _MARKS.get(step.kind),
            "ink": _ink(step),
        }
        for row, step in enumerate(steps)
    ]
    faults = [
        {
            "row": bisect_left(times, fault.at_s),
            "to_row": min(bisect_left(times, fault.until_s), len(steps) - 0.5),
            "x": left,
            "to_x": right,
        }
        for fault in plan.faults
        for target in [fault.target or 0]
        for left, right in [(target - 0.15, target + 0.15) if fault.kind in ("crash", "pause") else (-0.5, size - 0.5)]
    ]
    # The controllers take the left of the panel, and the words the rest.
    axis = {"values": list(range(size)), "labelExpr": "names[datum.value]", "orient": "top", "gridColor": style.GREY}
    x = amount(
        "x",
        None,
        axis | {"domain": False, "ticks": False},
        domain=[-0.5, size * (1 + 8 / min(size + 1, 5))],
        nice=False,
    )
    y, ink = named("row", "times", len(steps)), {"expr": "datum.ink"}
    reach = {"x": x, "y": y, "x2": {"field": "to_x"}, "y2": {"field": "to_row"}}
    head: Spec = {
        "shape": {"expr": "datum.head"},
        "angle": {"expr": "datum.lost ? 45 : 0"},
        "color": {"expr": f"datum.lost ? '{style.VERMILION}' : datum.ink"},
    }
    layers = [
        layer("rect", reach, "faults", color=style.ORANGE, opacity=0.2),
        layer("rule", reach, "messages", color=ink, strokeDash={"expr": "datum.lost ? [4, 3] : [1, 0]"}),
        layer("point", {"x": same("to_x"), "y": same("to_row")}, "messages", filled=True, opacity=1, size=55, **head),
        layer(
            "point",
            {"x": x, "y": y},
            color=ink,
            shape={"expr": "datum.shape"},
            filled=True,
            opacity=1,
            size=60,
            **TOOLTIP,
        ),
        layer(
            "text",
            {"x": {"datum": size - 0.4}, "y": y, "text": {"field": "text"}},
            align="left",
            color=ink,
            limit=520,
            **TOOLTIP,
        ),
    ]
    data = {
        "steps": Data(rows, {"when": "when", "what": "what happens"}),
        "messages": Data([row for number, step in enumerate(steps) for row in _arrows(step, number, times)]),
        "faults": Data(faults),
    }
    parameters = {"names": list(map(controller_name, range(size))), "times": list(map(time_words, steps))}
    picture = panel("steps", layers, _ROW_PIXELS * len(steps))
    return Chart("messages", _CAPTION, data, {"": [picture]}, least_panel=400, parameters=parameters)


def _ink(step: Step) -> str:
    return style.GREY if step.idle else _INKS.get(step.kind, style.INK)


def _arrows(step: Step, row: int, times: list[float]) -> Iterator[Row]:
    """One that arrives ends just above the first step that is no earlier."""
    sender = step.controller or 0
    for peer, arrived in step.arrivals:
        start = {"x": sender, "row": row, "ink": _ink(step), "lost": arrived is None}
        if arrived is None:
            yield start | {"to_x": peer + (0.25 if peer < sender else -0.25), "to_row": row + 0.3, "head": "cross"}
        else:
            head = "triangle-left" if peer < sender else "triangle-right"
            yield start | {"to_x": peer, "to_row": max(bisect_left(times, arrived) - 0.3, row + 0.3), "head": head}
