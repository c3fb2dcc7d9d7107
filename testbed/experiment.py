"""A whole experiment: the run, its oracle, and their folder."""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from controllers.plugins import PluginError
from testbed.analysis.expectations import check_expectations
from testbed.analysis.folder import create_folder, write_inputs, write_results, write_summary
from testbed.analysis.summary import Summary
from testbed.emulation.engine import check_machine, emulate
from testbed.errors import TestbedError
from testbed.interrupts import finishing_first
from testbed.plan.plan import Plan
from testbed.progress import Progress, silent
from testbed.scenario.expect import ExpectSection
from testbed.simulation.engine import simulate
from testbed.writing import writing_to

Engine = Literal["emulate", "simulate"]


@dataclass(frozen=True)
class Outcome:
    folder: Path
    summary: Summary
    oracle: Summary | None

    @property
    def failures(self) -> list[str]:
        """Why the experiment failed; empty if it did not."""
        found = []
        for prefix, summary in (("", self.summary), ("oracle run: ", self.oracle)):
            if summary and summary["failure"]:
                found.append(prefix + summary["failure"])
            for name, violations in (summary["violations"] if summary else {}).items():
                found += [f"{prefix}invariant {name} broken: {violation}" for violation in violations]
        return found + [
            f"expected {verdict['name']} of at most {verdict['limit']}, but found {verdict['found']}"
            for verdict in self.summary.get("expectations", ())
            if not verdict["held"]
        ]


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
    if engine == "emulate":
        check_machine(plan)
    folder = create_folder(plan.scenario.name, out)
    summary, baseline = _run(plan, engine, folder, progress, began), None

    def oracle_progress(stage: str, done: int, total: int) -> None:
        progress(f"oracle: {stage}", done, total)

    try:
        if oracle and summary["complete"]:
            baseline = _run(_oracle_of(plan), engine, folder / "oracle", oracle_progress, time.monotonic())
    finally:
        if report:  # of the run itself, even if its oracle could not finish
            progress("writing the report", 0, 0)
            _write_report(folder)
    return Outcome(folder, summary, baseline)


def _write_report(folder: Path) -> None:
    # Imported only now: pandas and matplotlib would add to ready_s.
    from testbed.analysis.stored import read_run
    from testbed.report.run import write_run_report

    write_run_report(read_run(folder))


def _oracle_of(plan: Plan) -> Plan:
    """The expectations are about the cluster, so the oracle has none."""
    oracle = plan.oracle()
    return replace(oracle, scenario=oracle.scenario.model_copy(update={"expect": ExpectSection()}))


def _run(plan: Plan, engine: Engine, folder: Path, progress: Progress, began: float) -> Summary:
    with writing_to(folder):
        write_inputs(folder, plan)
    try:
        history = emulate(plan, folder / "logs", progress, began) if engine == "emulate" else simulate(plan, progress)
        with finishing_first(), writing_to(folder):
            progress("scoring", 0, 0)
            summary = write_results(folder, plan, engine, history)
            if verdicts := check_expectations(plan.scenario.expect, summary):
                summary["expectations"] = verdicts
                write_summary(folder, summary)
            return summary
    except PluginError as error:
        raise TestbedError(str(error)) from None
