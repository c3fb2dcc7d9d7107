"""Plays one arm at one rate, says whether it sustained that, and if not, what gave way."""

import math
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from testbed.emulation.engine import emulate
from testbed.errors import TestbedError
from testbed.experiments.schedule import Engine
from testbed.figures import BUSIEST, FIGURES, REJECTED, SETUP_P50, SETUP_P99, SUBOPTIMALITY
from testbed.history import History
from testbed.interrupts import INTERRUPTED, finishing_first
from testbed.plan.plan import Plan
from testbed.progress import silent
from testbed.results.capacities import Cause, Probe
from testbed.scoring.folder import write_inputs, write_results
from testbed.scoring.summary import Summary, failures_of, summarise
from testbed.simulation.engine import Simulation
from testbed.writing import writing_to
from testbed_controllers.plugins import PluginError

_GROWS = "a queue grows"
_FALLING_BEHIND = 0.01  # of the requests that come
_A_BURST = 5  # requests
_BUSY_PCT, _SATURATED_PCT, _STOLEN_PCT = 85, 99, 1
_HOPELESS = 0.1  # of all its requests, if so many are long overdue at once
_SLOWEST = 0.05  # of the requests, whose stages show where the time went
_FEWEST_SIMULATED, _FEWEST_EACH, _MOST = 4000, 1000, 100_000  # requests
_FEWEST_EMULATED, _SOON_S = 200, 10
_OF_TIME = {"lost", *(f.expect for f in FIGURES if f.unit == "ms" or f.key.startswith("load."))}


@dataclass(frozen=True)
class Played:
    probe: Probe
    summary: Summary
    stages_ms: dict[Cause, float]  # of its slowest requests, by what would be to blame for each

    @property
    def rate(self) -> float:
        return self.probe.rate_per_s

    @property
    def met_a_stall(self) -> bool:
        machine = self.summary.get("emulation", {})
        return bool(machine.get("stalls") or (machine.get("steal_pct") or 0) > _STOLEN_PCT)


def at_rate(plan: Plan, rate: float, duration_s: float, engine: Engine) -> Plan:
    """A 99th percentile needs many requests, but an emulated probe at a low rate cannot wait for them."""
    traffic = plan.scenario.traffic
    given, soon = traffic.requests or 0, round(rate * _SOON_S)
    fewest = max(_FEWEST_SIMULATED, given, min(_FEWEST_EACH * plan.size, soon))
    if engine == "emulate":
        fewest = max(_FEWEST_EMULATED, min(given, soon))
    count = max(fewest, min(_MOST, math.ceil(rate * duration_s)))
    changes = {"rate": rate, "arrivals": "poisson", "requests": count, "warmup": count // 10}
    return plan.offering(traffic.model_copy(update=changes))


def play_probe(plan: Plan, engine: Engine, trial: int, folder: Path | None = None) -> Played:
    """An emulated one needs a `folder`. Raises TestbedError if it was interrupted, or could not start."""
    try:
        if folder:
            with writing_to(folder):
                write_inputs(folder, plan)
            (history,) = emulate([plan], {"": folder / "logs"}, silent, time.monotonic())
            with finishing_first(), writing_to(folder):
                summary = write_results(folder, plan, engine, history)
        else:
            summary = summarise(plan, engine, history := _simulate_unless_hopeless(plan))
    except PluginError as error:
        raise TestbedError(str(error)) from None
    if history.failure == INTERRUPTED or not summary["requests"]["offered"]:
        raise TestbedError(history.failure)
    overload, rejected = _overload(plan, history, summary), REJECTED.of(summary)
    missed = [f"{v['name']} is {v['found']}, above {v['limit']}" for v in _missed(summary) if v["found"] != "no figure"]
    missed += [f"it has no {v['name']}" for v in _missed(summary) if v["found"] == "no figure"]
    probe = Probe(
        trial=trial,
        rate_per_s=plan.scenario.traffic.rate,
        requests=len(plan.requests),
        why_not=next(filter(None, (overload, *failures_of(summary), *missed)), "").partition("\n")[0],
        overloaded=bool(overload),
        setup_p50_ms=SETUP_P50.of(summary),
        setup_p99_ms=SETUP_P99.of(summary),
        suboptimality_pct=SUBOPTIMALITY.of(summary),
        rejected_pct=None if rejected is None else 100 * rejected / len(plan.requests),
        busiest_pct=BUSIEST.of(summary),
        folder=folder.name if folder else "",
    )
    return Played(probe, summary, _stages_ms(history))


def _simulate_unless_hopeless(plan: Plan) -> History:
    """A protocol that repeats its messages to a busy peer can take far longer to work off a queue than to build it."""
    simulation, overdue = Simulation(plan), list[int]()
    clock, observed = simulation.clock, simulation.history.observed

    def look() -> None:
        count = np.count_nonzero(observed.unanswered & (observed.sent < clock.now - plan.longest_wait_s / 3))
        if count > _HOPELESS * len(plan.requests):
            overdue.append(int(count))
            clock.halted = True

    drops_for_good = plan.cluster.service and plan.cluster.service.queue is not None and not plan.retry_s
    for at in () if drops_for_good else np.linspace(0, plan.until_s + plan.longest_wait_s, 40).tolist():
        clock.at(at, look)
    history = simulation.run(silent)
    if overdue:
        history.failure = f"{_GROWS}: {overdue[0]:,} requests were long overdue, and the run was stopped"
    return history


def _missed(summary: Summary) -> list[dict[str, str]]:
    return [verdict for verdict in summary["expectations"] if not verdict["held"]]


def _overload(plan: Plan, history: History, summary: Summary) -> str:
    """Empty if no queue grows. A request counts from when it was due, since the injector can fall behind too."""
    if history.failure and history.failure.startswith(_GROWS):
        return history.failure
    if (BUSIEST.of(summary) or 0) >= _SATURATED_PCT:
        return "a controller is never idle"
    rows = (~np.isnan(history.observed.arrived)).nonzero()[0]
    if len(rows) < _A_BURST:
        return ""
    # By the requests under way and not by their times: with retries, the latest may well be served first.
    due_s, arrived_s = plan.requests.at_s[rows], np.sort(history.observed.arrived[rows])
    backlog = np.arange(1, len(rows) + 1) - arrived_s.searchsorted(due_s)
    before, *_, after = (float(np.median(quarter)) for quarter in np.array_split(backlog, 4))
    if after - before > max(_FALLING_BEHIND * len(rows) * 3 / 4, before / 2, _A_BURST):
        return f"{_GROWS}: the requests under way went from {before:,.0f} to {after:,.0f}"
    return ""


def _stages_ms(history: History) -> dict[Cause, float]:
    observed, setup_s = history.observed, history.observed.arrived - history.observed.sent
    rows = (~np.isnan(setup_s)).nonzero()[0]
    if not len(rows := rows[setup_s[rows].argsort()[-math.ceil(_SLOWEST * len(rows)) :]]):
        return {}
    stages_s: dict[Cause, np.ndarray] = {"cpu": observed.queued_s, "rounds": observed.sync_wait_s}
    if history.watched and np.isnan(observed.heard).all():  # nothing is known of its inside
        stages_s = {"controller": history.watched.answered - history.watched.asked}
    means = {cause: 1e3 * float(np.nan_to_num(times_s[rows]).mean()) for cause, times_s in stages_s.items()}
    return means | {"machine": 1e3 * float(setup_s[rows].mean()) - sum(means.values())}


def what_gave_way(failed: Played, light: Played, model: str) -> tuple[Cause, str]:
    """`light` is the same arm at a low rate. A CPU that is nearly always busy is to blame; or else the stage that grew
    the most. A machine that the run keeps nearly always busy slows every real stage.
    """
    summary = failed.summary
    if not failed.probe.overloaded and failures_of(summary):
        return "failure", "the run failed"
    if not (failed.probe.overloaded or any(verdict["name"] in _OF_TIME for verdict in _missed(summary))):
        return "expectation", "a limit that is not one of time gave way"
    (busy_pct, busiest), (cpu_pct, hungriest) = (_highest(summary, key) for key in ("busy_pct", "cpu_pct"))
    machine_pct, others_pct = (summary.get("emulation", {}).get(key) or 0 for key in ("cpu_busy_pct", "other_work_pct"))
    rises_ms = {cause: ms - light.stages_ms.get(cause, 0) for cause, ms in failed.stages_ms.items()}
    if "emulation" not in summary:
        rises_ms.pop("machine", None)
    grew = max(rises_ms, key=rises_ms.__getitem__, default="machine")
    if busy_pct >= _BUSY_PCT or summary["load"]["queue_drops"] or (grew == "cpu" and busy_pct):
        return "cpu", f"the queue for {busiest}'s CPU gave way, with that CPU {busy_pct:.0f}% busy"
    if cpu_pct >= _BUSY_PCT:
        return "cpu", f"{hungriest}'s CPU gave way: its process took {cpu_pct:.0f}% of a core"
    if "emulation" in summary and (machine_pct - others_pct >= _BUSY_PCT or grew == "machine"):
        where = "the time went in the switches and on the way to the controllers, and " * (grew == "machine")
        return "machine", f"this machine gave way, and not the protocol: {where}its CPUs were {machine_pct:.0f}% busy"
    if grew == "controller":
        return "controller", "the controller gave way: it answered late, and no CPU is known to have been full"
    return "rounds", "the wait for the log gave way" if model == "strong" else "blocking rounds gave way"


def _highest(summary: Summary, key: str) -> tuple[float, str]:
    return max(((own.get(key) or 0, name) for name, own in summary["controllers"].items()), key=lambda pair: pair[0])
