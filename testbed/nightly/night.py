"""One night: run the matrix, judge it, and write the record, the JUnit file and the trend page."""

import hashlib
import json
import os
import re
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from testbed.errors import InputError, TestbedError
from testbed.experiments.schedule import Engine
from testbed.experiments.trials import Venue
from testbed.figures import SETUP_P50
from testbed.nightly.records import FORMAT, Night, ScenarioRecord, claim_number, last_good, read_nights, write_night
from testbed.nightly.trend import trend_page
from testbed.nightly.verdict import IN_DOUBT, RATIOS, estimate, judge, unequal
from testbed.plan.plan import Plan, load_plan
from testbed.progress import Progress, silent, titled
from testbed.remote.client import RemoteVenue
from testbed.report.junit import TestCase, write_junit
from testbed.report.publish import write_html
from testbed.results.measures import value_of
from testbed.results.runs import Run, read_run
from testbed.results.terms import terms_of_run
from testbed.scenario.loading import open_scenario
from testbed.scoring.summary import Summary
from testbed.writing import writing_to


@dataclass(frozen=True)
class NightlyScenario:
    name: str
    plan: Plan
    digest: str


@dataclass(frozen=True)
class NightOptions:
    history: Path
    repeats: int = 3
    host: str | None = None
    accept: bool = False
    engine: Engine = "emulate"


def load_matrix(paths: Sequence[Path], overrides: Sequence[str] = ()) -> list[NightlyScenario]:
    cases: dict[str, NightlyScenario] = {}
    for path in paths:
        if path.stem in cases:
            raise InputError(f"two scenario files are called {path.stem}; the history knows them by that name")
        plan = load_plan(path, overrides)
        # As written, not with its defaults: a default that changes for the worse is a regression.
        written = json.dumps(open_scenario(path, overrides).data, sort_keys=True, default=str)
        cases[path.stem] = NightlyScenario(path.stem, plan, hashlib.sha256(written.encode()).hexdigest()[:8])
    return list(cases.values())


def run_night(matrix: Sequence[NightlyScenario], settings: NightOptions, progress: Progress = silent) -> list[Night]:
    """Returns every night of the history, this one last."""
    history, junit = settings.history, settings.history / "junit.xml"
    with writing_to(history):
        junit.unlink(missing_ok=True)  # or a night that is cut short would show the last one's
    earlier, began = read_nights(history), datetime.now(UTC).strftime("%Y-%m-%d %H:%M")
    night = Night(FORMAT, claim_number(history, earlier), began, _revision(), settings.accept, {})
    suites = {}
    for case in matrix:
        runs, failures = _play(case, settings, history / "runs" / str(night.number) / case.name, progress)
        ratios = {ratio.name: found for ratio in RATIOS if (found := ratio.trials(runs))}
        oracle_ms = [ms for run in runs if (ms := value_of(SETUP_P50, run.beside["oracle"])) > 0]
        entry = ScenarioRecord(
            _conditions(case, settings, runs[0].summary) if runs else "", ratios, oracle_ms, failures
        )
        baseline = last_good(earlier, case.name, entry.conditions)
        checks = [TestCase(ratio.name, "skipped", "a run failed") for ratio in RATIOS]
        if not failures:
            tonight = {ratio.name: estimate(ratio, runs) for ratio in RATIOS}
            good = baseline.entries[case.name] if baseline else None
            unlike = {ratio.name: unequal(ratio, runs, good.terms) for ratio in RATIOS} if good else {}
            checks = list(judge(tonight, good.ratios if good else {}, unlike))
            entry.terms = terms_of_run(runs[0])
            entry.unequal = list(dict.fromkeys(one.words for found in unlike.values() for one in found))
        entry.doubts = [f"{check.name}: {check.message}" for check in checks if check.message.startswith(IN_DOUBT)]
        entry.baseline = baseline.number if baseline else None
        entry.regressions = [f"{check.name}: {check.message}" for check in checks if check.status == "failure"]
        night.entries[case.name] = entry
        succeed = TestCase("runs succeed", "failure" if entry.failures else "passed", "\n".join(entry.failures))
        suites[case.name] = [succeed, *(map(_accepted, checks) if settings.accept else checks)]
    write_night(history, night)
    write_junit(junit, suites)
    write_html(trend_page([*earlier, night]), history)
    return [*earlier, night]


def _accepted(check: TestCase) -> TestCase:
    return TestCase(check.name, "skipped", f"accepted: {check.message}") if check.status == "failure" else check


def _play(
    case: NightlyScenario, settings: NightOptions, folder: Path, progress: Progress
) -> tuple[list[Run], list[str]]:
    """The trials up to the first that fails, and why it did. Every night plays the same seeds."""
    venue = RemoteVenue(settings.engine, host=settings.host) if settings.host else Venue(settings.engine, report=False)
    runs, failures = list[Run](), list[str]()
    plan = replace(case.plan, scenario=case.plan.scenario.model_copy(update={"baselines": ["floor"]}))
    try:
        for _, outcome in venue.play_trials(
            plan, settings.repeats, lambda n: folder / str(n), titled(progress, case.name)
        ):
            if failures := outcome.failures:
                break
            runs.append(read_run(outcome.folder))
    except InputError:
        raise  # the machine cannot be used, which says nothing about the code
    except TestbedError as error:
        failures = [str(error)]
    if any(re.match(r"(\w+ run: |on \S+: )?interrupted", failure) for failure in failures):
        raise TestbedError("interrupted; this night is not recorded")
    return runs, failures


def _conditions(case: NightlyScenario, settings: NightOptions, summary: Summary) -> str:
    """Not the machine's name, which a CI service changes each night."""
    host, datapath = summary["host"], summary.get("emulation", {}).get("datapath", "no")
    where = settings.host or "this machine"
    return f"scenario {case.digest} on {where}, {host['cpus']} {host['machine']} CPUs, {datapath} datapath"


def _revision() -> str:
    try:
        command = ["git", "describe", "--always", "--dirty"]
        return subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True).stdout.strip()
    except OSError:
        return ""


@contextmanager
def running_machine(checkout: Path) -> Iterator[None]:
    """The Vagrant machine, with the checkout's present code in it. One that was running before is left running."""
    os.environ |= {"VAGRANT_CWD": str(checkout), "VAGRANT_CHECKPOINT_DISABLE": "1"}
    if ",state,running" in _vagrant("status", "--machine-readable"):
        _vagrant("rsync")
        _vagrant("provision")
        yield
        return
    try:
        _vagrant("up")
        yield
    finally:
        _vagrant("halt")


def _vagrant(*words: str) -> str:
    try:
        done = subprocess.run(["vagrant", *words], stdin=subprocess.DEVNULL, capture_output=True, text=True)
    except FileNotFoundError:
        raise InputError("--vm needs Vagrant, which is not installed") from None
    if done.returncode:
        raise InputError(f"`vagrant {words[0]}` failed:\n{done.stdout[-2000:]}{done.stderr}".strip())
    return done.stdout
