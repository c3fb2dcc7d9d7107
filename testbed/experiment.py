"""One trial of a scenario: the run, its baselines and its oracle, and their folder."""

import time
from dataclasses import dataclass
from pathlib import Path

from testbed.errors import TestbedError
from testbed.plan.plan import Plan
from testbed.progress import Progress, silent
from testbed.schedule.playing import Arm, play_trial, require_machine
from testbed.schedule.turns import Engine
from testbed.scoring.folder import ORACLE, arm_folder, create_folder
from testbed.scoring.summary import Summary, failures_of


@dataclass(frozen=True)
class Outcome:
    folder: Path
    summary: Summary
    beside: dict[str, Summary]  # the baselines and the oracle, by name

    @property
    def complete(self) -> bool:
        return all(summary["complete"] for summary in (self.summary, *self.beside.values()))

    @property
    def failures(self) -> list[str]:
        """Why the experiment failed; empty if it did not. What stopped all the arms at once is told once."""
        own = failures_of(self.summary)
        others = [(name, failure) for name, summary in self.beside.items() for failure in failures_of(summary)]
        missed = [
            f"expected {verdict['name']} of at most {verdict['limit']}, but found {verdict['found']}"
            for verdict in self.summary.get("expectations", ())
            if not verdict["held"]
        ]
        return own + [f"{name} run: {failure}" for name, failure in others if failure not in own] + missed


def run_experiment(
    plan: Plan,
    engine: Engine = "emulate",
    out: Path | None = None,
    oracle: bool = True,
    progress: Progress = silent,
    began: float | None = None,
    report: bool = True,
) -> Outcome:
    """`began` is the monotonic time from which `ready_s` counts. Without `report`, no report.html is written."""
    began = time.monotonic() if began is None else began
    others = plan.baselines() | ({ORACLE: plan.oracle()} if oracle else {})
    require_machine([plan, *others.values()], engine)
    folder = create_folder(plan.scenario.name, out)
    try:
        arms = [Arm("", plan, folder, tuple(others))]
        arms += [Arm(name, own, arm_folder(folder, name)) for name, own in others.items()]
        summaries = play_trial(arms, engine, progress, began)
    finally:
        if report and (folder / "summary.json").exists():  # of the run itself, even if another arm could not finish
            progress("writing the report", 0, 0)
            _write_report(folder)
    if "" not in summaries:
        raise TestbedError(f"interrupted before the run itself had its turn; the other arms' results are in {folder}")
    return Outcome(folder, summaries.pop(""), summaries)


def _write_report(folder: Path) -> None:
    # Imported only now: pandas would add to ready_s.
    from testbed.report.run import write_run_report
    from testbed.results.runs import read_run

    write_run_report(read_run(folder))
