"""Plays one trial's arms on an engine, and writes a run folder for each."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from msgspec import to_builtins

from testbed.emulation.engine import check_machine, emulate
from testbed.errors import TestbedError
from testbed.experiments.schedule import Engine, schedule
from testbed.history import History
from testbed.interrupts import finishing_first
from testbed.plan.plan import Plan
from testbed.progress import Progress, silent, titled
from testbed.scoring.design import Design
from testbed.scoring.folder import ORACLE, arm_folder, create_folder, write_inputs, write_results
from testbed.scoring.summary import Summary, failures_of, was_interrupted
from testbed.simulation.engine import require_ours, simulate
from testbed.writing import writing_to
from testbed_controllers.plugins import PluginError

_FEWEST_GOES = 20
_LONGEST_GO_S = 4


class Arm(NamedTuple):
    name: str  # for messages; empty for the run that the others are played beside
    plan: Plan
    folder: Path
    beside: tuple[str, ...] = ()  # the arms whose folders are to be in its own


def require_machine(plans: Sequence[Plan], engine: Engine) -> None:
    """Refuse now, before a folder is made, if some turn could not be played."""
    for turn in schedule([plan.scenario for plan in plans], engine):
        require_turn([plans[index] for index in turn.arms], engine)


def require_turn(plans: Sequence[Plan], engine: Engine) -> None:
    if engine == "emulate":
        check_machine(plans)
    else:
        for plan in plans:
            require_ours(plan)


def play_trial(arms: Sequence[Arm], engine: Engine, progress: Progress, began: float) -> dict[str, Summary]:
    """Each arm's summary by its name. An interrupt ends the trial, and so does the first arm's stopping early.

    `began` is the monotonic time from which `ready_s` counts. The turns before an arm's own are left out of it.
    """
    summaries: dict[str, Summary] = {}
    startup_s = time.monotonic() - began
    for turn in schedule([arm.plan.scenario for arm in arms], engine):
        playing = [arms[index] for index in turn.arms]
        shown = titled(progress, playing[0].name) if len(playing) == 1 else progress
        ended = play_turn(playing, engine, turn.design, shown, time.monotonic() - startup_s)
        summaries |= {arm.name: summary for arm, summary in zip(playing, ended, strict=True)}
        if was_interrupted(ended[0]) or (0 in turn.arms and not ended[0]["complete"]):
            break
    return {arm.name: summaries[arm.name] for arm in arms if arm.name in summaries}


def play_turn(
    arms: Sequence[Arm], engine: Engine, design: Design, progress: Progress = silent, began: float | None = None
) -> list[Summary]:
    began, plans, summaries = began or time.monotonic(), [arm.plan for arm in arms], []
    for arm in arms:
        with writing_to(arm.folder):
            write_inputs(arm.folder, arm.plan)
    try:
        if engine == "emulate":
            logs = {arm.name if len(arms) > 1 else "": arm.folder / "logs" for arm in arms}
            histories = emulate(plans, logs, progress, began)
            design = _as_it_went(design, histories)
        else:
            histories = [simulate(plan, progress) for plan in plans]
        with finishing_first():
            progress("scoring", 0, 0)
            for arm, history in zip(arms, histories, strict=True):
                history.facts["experiment"] = to_builtins(design)
                history.facts |= {"arms": list(arm.beside)} if arm.beside else {}
                with writing_to(arm.folder):
                    summaries.append(write_results(arm.folder, arm.plan, engine, history))
    except PluginError as error:
        raise TestbedError(str(error)) from None
    return summaries


def _as_it_went(design: Design, histories: Sequence[History]) -> Design:
    """An arm keeps the fabric while it has a queue, so under too much load the arms are hardly interleaved."""
    for history in histories:
        facts, enough = history.facts["emulation"], min(_FEWEST_GOES, len(history.observed.sent) / 10)
        if history.complete and "goes" in facts and (facts["goes"] < enough or facts["longest_go_s"] > _LONGEST_GO_S):
            return Design("in turn", "their load seldom left the fabric idle", design.trial)
    return design


@dataclass(frozen=True)
class Outcome:
    """Of one trial."""

    folder: Path
    arms: dict[str, Summary]  # by name

    @property
    def summary(self) -> Summary:
        """Of the run that the others are played beside."""
        return self.arms[""]

    @property
    def beside(self) -> dict[str, Summary]:
        """The baselines and the oracle."""
        return {name: summary for name, summary in self.arms.items() if name}

    @property
    def complete(self) -> bool:
        return all(summary["complete"] for summary in self.arms.values())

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
    """One trial of a scenario, beside its baselines and its oracle. Without `report`, no report.html is written."""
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
    return Outcome(folder, summaries)


def _write_report(folder: Path) -> None:
    # Imported only now: pandas would add to ready_s.
    from testbed.report.run import write_run_report
    from testbed.results.runs import read_run

    write_run_report(read_run(folder))
