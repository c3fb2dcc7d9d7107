"""One night: run the matrix, judge it, and write the record, the JUnit file and the trend page."""

import hashlib
import json
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from testbed.analysis.folder import create_folder
from testbed.analysis.stored import read_run
from testbed.errors import InputError, TestbedError
from testbed.experiment import Engine, Outcome, run_experiment
from testbed.nightly.history import FORMAT, Entry, Night, claim_number, last_good, read_nights, write_night
from testbed.nightly.trend import trend_page
from testbed.nightly.verdict import judge, ratios_of
from testbed.plan.plan import Plan, load_plan
from testbed.progress import Progress, silent
from testbed.remote.run import run_on_host
from testbed.report.junit import Check, write_junit
from testbed.report.publish import write_html
from testbed.scenario.loading import open_scenario
from testbed.writing import writing_to


@dataclass(frozen=True)
class Case:
    name: str
    plan: Plan
    digest: str


@dataclass(frozen=True)
class Settings:
    history: Path
    repeats: int = 3
    host: str | None = None
    accept: bool = False
    engine: Engine = "emulate"


def load_matrix(paths: Sequence[Path], overrides: Sequence[str] = ()) -> list[Case]:
    cases: dict[str, Case] = {}
    for path in paths:
        if path.stem in cases:
            raise InputError(f"two scenario files are called {path.stem}; the history knows them by that name")
        plan = load_plan(path, overrides)
        # As written, not with its defaults: a default that changes for the worse is a regression.
        written = json.dumps(open_scenario(path, overrides).data, sort_keys=True, default=str)
        cases[path.stem] = Case(path.stem, plan, hashlib.sha256(written.encode()).hexdigest()[:8])
    return list(cases.values())


def run_night(matrix: Sequence[Case], settings: Settings, progress: Progress = silent) -> list[Night]:
    """Returns every night of the history, this one last."""
    history, junit = settings.history, settings.history / "junit.xml"
    with writing_to(history):
        junit.unlink(missing_ok=True)  # or a night that is cut short would show the last one's
    earlier, began = read_nights(history), datetime.now(UTC).strftime("%Y-%m-%d %H:%M")
    night = Night(FORMAT, claim_number(history, earlier), began, _revision(), settings.accept, {})
    suites = {}
    for case in matrix:
        entry = _measure(case, settings, history / "runs" / str(night.number) / case.name, progress)
        baseline = last_good(earlier, case.name, entry.conditions)
        checks = list(judge(entry, baseline.entries[case.name] if baseline else None))
        entry.baseline = baseline.number if baseline else None
        entry.regressions = [f"{check.name}: {check.message}" for check in checks if check.status == "failure"]
        night.entries[case.name] = entry
        runs = Check("runs succeed", "failure" if entry.failures else "passed", "\n".join(entry.failures))
        suites[case.name] = [runs, *(map(_accepted, checks) if settings.accept else checks)]
    write_night(history, night)
    write_junit(junit, suites)
    write_html(trend_page([*earlier, night]), history)
    return [*earlier, night]


def _accepted(check: Check) -> Check:
    return Check(check.name, "skipped", f"accepted: {check.message}") if check.status == "failure" else check


def _measure(case: Case, settings: Settings, folder: Path, progress: Progress) -> Entry:
    """Every repeat plays the same requests, so that repeats and nights differ only by the host and the code."""
    entry = Entry("", {}, [], [])
    for repeat in range(1, settings.repeats + 1):
        title = f"{case.name}, {repeat} of {settings.repeats}"
        try:
            outcome = _run(case.plan, settings, folder / str(repeat), title, progress)
            entry.failures = outcome.failures
        except InputError:
            raise  # the machine cannot be used, which says nothing about the code
        except TestbedError as error:
            entry.failures = [str(error)]
        if any(failure.removeprefix("oracle run: ").startswith("interrupted") for failure in entry.failures):
            raise TestbedError("interrupted; this night is not recorded")
        if entry.failures:
            break
        assert outcome.oracle
        entry.conditions = _conditions(case, settings, outcome)
        for name, ratio in ratios_of(outcome.summary, outcome.oracle):
            entry.ratios.setdefault(name, []).append(ratio)
        entry.oracle_ms += filter(None, [outcome.oracle["setup_ms"]["p50"]])
    return entry


def _run(plan: Plan, settings: Settings, folder: Path, title: str, progress: Progress) -> Outcome:
    def titled(stage: str, done: int, total: int) -> None:
        progress(f"{title}: {stage}", done, total)

    if settings.host is None:
        return run_experiment(plan, settings.engine, folder, progress=titled, report=False)
    run_on_host(settings.host, plan.scenario, create_folder("", folder), settings.engine, progress=titled)
    run = read_run(folder)
    return Outcome(folder, run.summary, run.oracle.summary if run.oracle else None)


def _conditions(case: Case, settings: Settings, outcome: Outcome) -> str:
    """Not the machine's name, which a CI service changes each night."""
    host, datapath = outcome.summary["host"], outcome.summary.get("emulation", {}).get("datapath", "no")
    where = settings.host or "this machine"
    return f"scenario {case.digest} on {where}, {host['cpus']} {host['machine']} CPUs, {datapath} datapath"


def _revision() -> str:
    try:
        command = ["git", "describe", "--always", "--dirty"]
        return subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True).stdout.strip()
    except OSError:
        return ""
