"""What a run needs of the machine, checked before it starts: room, and an outside controller's program."""

import math
import os
import resource
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

from testbed.emulation.network.daemon import block_size, has_kernel_datapath
from testbed.emulation.sandbox.launch import tool_path
from testbed.errors import InputError
from testbed.plan.plan import Plan
from testbed.scenario.controllers import ControllersSection

_MB = 2**20
_FILES = "open files in one process"


def environment_of(section: ControllersSection, base: Mapping[str, str]) -> dict[str, str]:
    """`base`, with the section's venv activated."""
    if not section.venv:
        return dict(base)
    kept = {key: value for key, value in base.items() if key not in ("PYTHONHOME", "PYTHONPATH")}
    return kept | {"VIRTUAL_ENV": section.venv, "PATH": f"{section.venv}/bin{os.pathsep}{base['PATH']}"}


def program_of(word: str, section: ControllersSection, environment: Mapping[str, str]) -> str | None:
    if os.sep in word:
        return shutil.which(Path(section.folder or ".", word).absolute())
    return shutil.which(word, path=environment["PATH"])


def require_program(section: ControllersSection) -> None:
    for key, folder in (("folder", section.folder), ("venv", section.venv and f"{section.venv}/bin")):
        if folder and not Path(folder).is_dir():
            raise InputError(f"controllers.{key}: there is no folder {folder}")
    environment = environment_of(section, {"PATH": tool_path()}) | (section.environment or {})
    if "{" not in (word := section.words[0]) and not program_of(word, section, environment):
        where = f"in {section.folder}" if os.sep in word else "on the PATH"
        raise InputError(f"controllers.command: there is no program {word} {where}")


@dataclass(frozen=True)
class Need:
    name: str
    amount: float
    available: float
    mend: str


def estimate(plans: Sequence[Plan]) -> list[Need]:
    """For plans on one fabric. The coefficients are measured ones, rounded up; docs/performance.md has real runs."""
    topology, emulation = plans[0].topology, plans[0].scenario.emulation
    switches = len(topology.switches)
    per_daemon = min(switches, emulation.switches_per_daemon or block_size(switches))
    daemons, ports = math.ceil(switches / per_daemon), 1 + 2 * len(topology.links) / switches
    controllers = sum(plan.size for plan in plans)
    members = sum(plan.size for plan in plans if plan.model == "strong")
    requests = sum(len(plan.requests) for plan in plans)
    entries = (requests + sum(len(plan.preload.flows) for plan in plans)) * math.sqrt(switches)
    # On the kernel's datapath a daemon has a handler thread for each CPU, whatever n-handler-threads says.
    kernel = emulation.datapath == "kernel" or (emulation.datapath == "auto" and has_kernel_datapath())
    handlers = daemons * (os.cpu_count() or 1) * kernel
    memory_mb = (
        500
        + 12 * daemons
        + 1.2 * switches
        + controllers * (30 + 0.03 * switches)
        + 140 * members
        + (10 + 2 * daemons) * plans[0].scenario.is_watched
        + 40 * sum(plan.is_tapped for plan in plans)
        + handlers
        + (2 * requests + min(entries, 2000 * switches * len(plans))) / 1000
    )
    files = 100 + max(switches + 3 * controllers, per_daemon * (controllers + ports + 5))
    files += 2 * switches * controllers * any(plan.is_tapped for plan in plans)  # the tap's
    threads = 100 + 6 * daemons + handlers + 2 * controllers + 30 * members
    return [
        Need("MB of memory", memory_mb, _free_memory() / _MB, "use a smaller network, or --engine simulate"),
        Need(_FILES, files, _limit(resource.RLIMIT_NOFILE, hard=True), "raise `ulimit -Hn`"),
        Need("threads", threads, _free_threads(), "raise `ulimit -u`, or the container's limit on processes"),
    ]


def file_limit(plans: Sequence[Plan]) -> int:
    """Enough, and not much more: mnexec closes every possible descriptor, and Docker allows 2**30 of them."""
    (need,) = (need for need in estimate(plans) if need.name == _FILES)
    calls = max(len(plan.requests) * (plan.scenario.traffic.via == "northbound") for plan in plans)  # all may be open
    return 1024 + 5 * math.ceil(need.amount) + calls  # a node's shell takes two more


def require_room(plans: Sequence[Plan]) -> None:
    lacking = [need for need in estimate(plans) if need.amount > need.available]
    if lacking:
        lines = (f"  about {n.amount:,.0f} {n.name}, and {n.available:,.0f} can be had; {n.mend}" for n in lacking)
        raise InputError("\n".join(["this run needs more than the machine has:", *lines]))


def _limit(which: int, hard: bool = False) -> float:
    limit = resource.getrlimit(which)[hard]
    return math.inf if limit == resource.RLIM_INFINITY else limit


def _left_in_cgroups(limit_file: str, used_file: str) -> float:
    """A container's or a service's limit, at any level of cgroup version 2."""
    left = math.inf
    own = Path("/proc/self/cgroup").read_text().rpartition("::")[2].strip().lstrip("/")
    for group in (Path(own), *Path(own).parents):
        try:
            limit, used = (int(Path("/sys/fs/cgroup", group, name).read_text()) for name in (limit_file, used_file))
        except (OSError, ValueError):  # no such controller, or "max"
            continue
        # Memory in use includes the page cache, which gives way.
        left = min(left, limit if limit_file == "memory.max" else limit - used)
    return left


def _free_memory() -> float:
    return min(psutil.virtual_memory().available, _left_in_cgroups("memory.max", "memory.current"))


def _free_threads() -> float:
    return min(_limit(resource.RLIMIT_NPROC), _left_in_cgroups("pids.max", "pids.current"))
