"""Fits the simulator to this machine, from short emulations of our own controllers."""

import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import yaml

from testbed.errors import TestbedError
from testbed.experiments.playing import Arm, play_turn, require_turn
from testbed.figures import SETUP_P50
from testbed.plan.plan import Plan, make_plan
from testbed.progress import Progress, titled
from testbed.results.runs import Run, read_run
from testbed.scenario.schema import Scenario
from testbed.scoring.design import Design
from testbed.scoring.folder import create_folder
from testbed.scoring.summary import failures_of, summarise
from testbed.simulation.engine import simulate
from testbed.writing import write_whole, writing_to

FILE = "calibration.yaml"
Keys = dict[str, Any]
_BUSY_RATES = (600, 200, 50)  # a second: the first that the machine keeps up with
_BUSY_S = 3


def _quiet(topology: Keys, model: str) -> Keys:
    traffic = {"requests": 200, "rate": "50/s", "arrivals": "poisson", "preload": "auto", "warmup": 20}
    return {"topology": topology, "consistency": {"model": model}, "traffic": traffic}


def _busy(rate: int, consistency: Keys) -> Keys:
    """Every request goes to c1, so c2 does nothing but receive messages and apply updates."""
    traffic = {"requests": rate * _BUSY_S, "rate": f"{rate}/s", "arrivals": "poisson", "preload": "auto"}
    controllers = {"count": 2, "assign": {"c1": [f"s{number}" for number in range(1, 17)]}}
    return {"topology": {"grid": "4x4"}, "controllers": controllers, "consistency": consistency, "traffic": traffic}


# Three, so that one run on a machine that has drifted cannot move the fit.
_PATHS = [_quiet(topology, "execution_credits") for topology in ({"grid": "4x4"}, {"ring": 8}, {"grid": "7x7"})]
_LOG = _quiet({"grid": "4x4"}, "strong")
_CHECKS = {
    "eventual on a fat tree": _quiet({"fat_tree": 4}, "eventual"),
    "resource credits on a 9x9 grid": _quiet({"grid": "9x9"}, "resource_credits"),
}


class Calibration(NamedTuple):
    file: Path
    text: str


def calibrate(out: Path | None, progress: Progress) -> Calibration:
    require_turn([_plan(_LOG)], "emulate")
    runs = _Runs(create_folder("calibration", out), progress)
    keys = {"controllers": {"service": _service(runs)}}
    keys["simulation"] = _constants(runs, keys)
    lines = ["Fitted to one machine by testbed calibrate. Name this file under `include` in a simulated scenario."]
    lines += ["The median setup time of runs that it was not fitted on:", *_errors(runs, keys)]
    text = "".join(f"# {line}\n" for line in (*lines, *(f"Warning: {warning}" for warning in runs.warnings)))
    text += yaml.safe_dump(keys, sort_keys=False)
    with writing_to(runs.folder):
        write_whole(runs.folder / FILE, text)
    return Calibration(runs.folder / FILE, text)


class _Runs:
    """Each has the fabric to itself, since etcd would slow an arm beside it."""

    def __init__(self, folder: Path, progress: Progress) -> None:
        self.folder, self.warnings, self._progress = folder, list[str](), progress

    def emulate(self, name: str, keys: Keys) -> Run:
        arm = Arm("", _plan(keys | {"name": name}), self.folder / name.replace(" ", "_"))
        (summary,) = play_turn([arm], "emulate", Design("alone"), titled(self._progress, name), time.monotonic())
        if failures := failures_of(summary):
            raise TestbedError(f"nothing was fitted: {failures[0]}; see {arm.folder}")
        if summary["emulation"]["disturbed"]:
            self.warnings.append(f"the machine disturbed the run '{name}', so the fitted times may be too long")
        return read_run(arm.folder)


def _plan(keys: Keys) -> Plan:
    return make_plan(Scenario.model_validate(keys))


def _duration(ms: float) -> str:
    return f"{max(0.0, ms):.4f}ms"


def _service(runs: _Runs) -> Keys:
    """From real CPU time under load, where less of it goes on waking up."""
    for rate in _BUSY_RATES:
        bulk = runs.emulate(f"updates at {rate}", _busy(rate, {"model": "eventual"})).summary
        if not bulk["requests"]["retried"]:
            break
    chatty = runs.emulate(f"messages at {rate}", _busy(rate, {"level": 11, "sync": "sliding"})).summary
    requests = bulk["requests"]["offered"]
    used_ms = [{name: 1e3 * own["cpu_s"] for name, own in run["controllers"].items()} for run in (bulk, chatty)]
    # c2 sends or receives every message. Two equations give the two times.
    work = [[requests, run["sync"]["messages"]] for run in (bulk, chatty)]
    update_ms, message_ms = np.linalg.solve(work, [own["c2"] for own in used_ms]).clip(0)
    request_ms = (used_ms[0]["c1"] - used_ms[0]["c2"]) / requests  # c1 has the same messages, and a flow to end
    return {"request": _duration(request_ms), "update": _duration(update_ms), "message": _duration(message_ms)}


def _constants(runs: _Runs, keys: Keys) -> Keys:
    """A real switch takes time by its ports. Each fixed time is what the simulator's median still lacks without it."""
    played = [runs.emulate(f"paths {number}", scenario) for number, scenario in enumerate(_PATHS, 1)]
    constants = dict.fromkeys(("to_controller", "log_commit", "install_per_switch", "delivery_per_switch"), "0ms")

    def lacking_ms(run: Run, scenario: Keys) -> float:
        return _median_ms(run.summary) - _modelled_ms(scenario | keys | {"simulation": constants})

    for stage in ("install", "delivery"):
        constants[f"{stage}_per_port"] = _duration(median(_per_port_ms(run, f"{stage}_ms") for run in played))
    constants["to_controller"] = _duration(median(map(lacking_ms, played, _PATHS)))
    constants["log_commit"] = _duration(lacking_ms(runs.emulate("log", _LOG), _LOG))
    return constants


def _per_port_ms(run: Run, stage: str) -> float:
    rows, links = run.requests[run.requests["outcome"] == "admitted"], run.topology.degree
    return float((rows[stage] / [sum(1 + links[name] for name in path.split()) for path in rows["path"]]).median())


def _errors(runs: _Runs, keys: Keys) -> Iterator[str]:
    for name, played in _CHECKS.items():
        real_ms, modelled_ms = _median_ms(runs.emulate(name, played).summary), _modelled_ms(played | keys)
        error = modelled_ms / real_ms - 1
        yield f"  {name}: {modelled_ms:.2f} ms predicted and {real_ms:.2f} ms measured, an error of {error:+.0%}"


def _modelled_ms(keys: Keys) -> float:
    return _median_ms(summarise(plan := _plan(keys), "simulate", simulate(plan)))


def _median_ms(summary: Keys) -> float:
    if (median_ms := SETUP_P50.of(summary)) is None:
        raise TestbedError(f"nothing was fitted: {summary['failure'] or 'no request was admitted'}")
    return median_ms
