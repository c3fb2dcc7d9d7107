"""Plays a bench: stage after stage, each on a fresh network, so that no test meets what another has left."""

import os
import platform
import shlex
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psutil

from testbed.bench.options import Options
from testbed.emulation.engine import in_sandbox_for
from testbed.plan.plan import Plan
from testbed.progress import Progress, titled
from testbed.results.benches import Bench, Result

if TYPE_CHECKING:
    from testbed.bench.stages import Played

# The tests that share a network, in their order, and whether each trial needs a new one.
_STAGES = (
    (("discovery", "message-time", "provisioning-time", "reprovisioning", "change-detection"), True),
    (("failover",), True),
    (("provisioning-rate",), False),
    (("message-rate",), False),
    (("table", "sessions"), False),
)
_FEWEST_TRIALS = 10
_STOLEN = 0.03


def play_bench(plan: Plan, options: Options, folder: Path, progress: Progress, bench: Bench) -> None:
    """It fills `bench` as it goes, so that a failure or an interrupt leaves what was measured."""
    began, results, warnings = psutil.cpu_times(), bench.results, dict[str, str]()
    if "failover" in options.tests and plan.size == 1:
        results["failover"] = Result(unfit="there is only one controller")
    try:
        for names, anew in _STAGES:
            for trial in range(1, 1 + (options.trials if anew else 1)):
                # What does not apply at first, or has failed, is not waited for again.
                over = {name for name, result in results.items() if result.unfit or result.failure}
                due = [name for name in names if name in options.tests - over]
                if not due:
                    break
                (logs := folder / "logs" / f"{due[0]}-{trial:02}").mkdir(parents=True)
                shown = titled(progress, f"trial {trial} of {options.trials}" * anew)
                files = options.most * ("sessions" in due)
                played = in_sandbox_for(
                    [plan], _play_stage, plan, due, options, logs=logs, progress=shown, more_files=files
                )
                bench.setup = _setup(plan, options, played.facts)
                warnings = played.warnings | warnings
                for name, result in played.results.items():
                    _add(results, name, result, trial)
    finally:
        bench.warnings += [*warnings.values(), *_warnings(options, began)]


def _play_stage(*arguments: Any) -> "Played":
    from testbed.bench.stages import play_stage  # only the sandbox needs Mininet

    return play_stage(*arguments)


def _add(results: dict[str, Result], name: str, result: Result, trial: int) -> None:
    """A later trial with no result keeps its row, with no figures in it."""
    if (so_far := results.setdefault(name, result)) is not result:
        so_far.rows += result.rows or [{}]
        so_far.failure = result.failure and f"in trial {trial}, {result.failure}"
        notes = [f"Trial {trial} has no result, and is left out of the average: {result.unfit}."] * bool(result.unfit)
        so_far.notes = list(dict.fromkeys([*so_far.notes, *result.notes, *notes]))


def _warnings(options: Options, began: Any) -> Iterator[str]:
    if options.trials < _FEWEST_TRIALS:
        yield f"RFC 8456 asks for at least {_FEWEST_TRIALS} trials"
    now = psutil.cpu_times()
    if (stolen := (now.steal - began.steal) / (sum(now[:8]) - sum(began[:8]) or 1)) > _STOLEN:
        yield f"the hypervisor stole {stolen:.1%} of the CPU time, so the times and rates are partly the machine's"


def _setup(plan: Plan, options: Options, facts: dict[str, str]) -> dict[str, str]:
    section, recovery, size = plan.scenario.controllers, plan.scenario.recovery, plan.size
    unknown = "the controller's own, which cannot be seen from outside"
    ours = {
        "controller": f"testbed {version('sdn-testbed')}, under {plan.model}",
        "northbound": "HTTP; not used",
        "redundancy": f"active-active, with a keep-alive every {recovery.heartbeat * 1e3:g} ms",
        "topology rediscovery timeout": "none: it is told the network",
        "state persistence": "enabled: a journal in memory, which outlives the process",
    }
    theirs = {
        "controller": shlex.join(section.words) or f"running at {', '.join(section.connect or ())}",
        "northbound": "not used",
        **dict.fromkeys(("redundancy", "topology rediscovery timeout", "state persistence"), unknown),
    }
    known, transport = (theirs, "TCP") if plan.outside else (ours, "Unix sockets")
    memory_gb = psutil.virtual_memory().total / 2**30
    return known | {
        "mode": f"a cluster of {size}, as in section 3.2" if size > 1 else "standalone, as in section 3.1",
        **({} if size > 1 else {"redundancy": "none"}),
        "southbound": f"OpenFlow {facts['openflow']}, unencrypted, over {transport}",
        "network devices": f"{len(plan.topology.switches)}, virtual: {facts['switches']}",
        "links": f"{len(plan.topology.links)}, from topology.{plan.scenario.topology.source}",
        "test traffic": f"UDP over IPv4, in frames of 128 B unless a column says otherwise; {facts['testers']}",
        "trial duration": f"{options.duration_s:g} s",
        "measurement points": "messages at the tap, between the switches and the controller; frames at the hosts",
        "machine": f"{platform.system()} {platform.release()}, {os.cpu_count()} CPUs and {memory_gb:.1f} GB, shared by "
        + ("the switches and the tester" if section.connect else "the controller, the switches and the tester"),
    }
