"""A failure that a check has found: its files, its story, and its replay on real switches."""

import io
from contextlib import redirect_stdout
from pathlib import Path

from testbed.check.case import Case
from testbed.check.diagram import sequence_chart
from testbed.check.judging import Failure, plan_of, verdict_on
from testbed.check.shrinking import VARIATIONS, Shrinker
from testbed.check.story import tell_story, time_words
from testbed.errors import TestbedError
from testbed.experiments.playing import run_experiment
from testbed.plan.plan import Plan, load_plan
from testbed.progress import Progress
from testbed.report.page import Block, Cell, Code, Link, Page, Section, Table
from testbed.simulation.engine import Simulation
from testbed.wording import counted
from testbed.writing import writing_to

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
        self._story = tell_story(self._plan, simulation.history, simulation.passages, self.failure)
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
            told += [f"{counted(left_out, 'step')} left out: routine or repeated messages, and any before the first."]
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
            lead=sequence_chart(plan, story),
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
