"""One real etcd member for each controller, with the scenario's network between them."""

import os
import shutil
from collections import Counter
from pathlib import Path

import psutil

from testbed.emulation.clusters.relay import COUNTS_FILE, peer_address
from testbed.emulation.sandbox.prerequisites import find_etcd
from testbed.emulation.sandbox.processes import Channel, Processes
from testbed.errors import InputError
from testbed_controllers.conditions import Conditions
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.runtime import layout
from testbed_controllers.runtime.journal import Tally
from testbed_controllers.runtime.supervision import SetConditions


class Etcd:
    """A member's address is a socket's relative name. In its own folder it listens there; in another's, the
    relay does. That is how the relay knows who is calling whom.
    """

    def __init__(self, config: ClusterConfig, folder: Path, processes: Processes, on_disk: bool) -> None:
        self._config, self._folder, self._processes = config, folder, processes
        self._storage = (_require_disk(processes.logs) if on_disk else folder) / "etcd-data"
        self._members = range(config.consistency.size)
        self._relay = Channel[bool](bool)
        self._tally = Tally(folder / COUNTS_FILE)

    async def start_relay(self) -> None:
        for index in self._members:
            layout.etcd_folder(self._folder, index).mkdir()
        arguments = self._folder, self._config.conditions, self._config.consistency.seed
        await self._relay.open(self._processes, "relay", "testbed.emulation.clusters.relay:run_relay", *arguments)
        await self._relay.answer()

    def start_member(self, index: int) -> None:
        election_ms = round(1e3 * self._config.election_timeout_s)
        own, client = f"unix://{peer_address(index)}", f"unix://{layout.ETCD_CLIENT}"
        everyone = ",".join(f"{layout.controller_name(m)}=unix://{peer_address(m)}" for m in self._members)
        command = [
            str(find_etcd()), f"--name={layout.controller_name(index)}", f"--initial-cluster={everyone}",
            f"--data-dir={self._storage / str(index)}",
            f"--listen-peer-urls={own}", f"--initial-advertise-peer-urls={own}",
            f"--listen-client-urls={client}", f"--advertise-client-urls={client}",
            f"--election-timeout={election_ms}", f"--heartbeat-interval={election_ms // 5}",
            "--pre-vote=true", "--logger=zap", "--enable-grpc-gateway=false",
        ]  # fmt: skip
        folder = layout.etcd_folder(self._folder, index)
        (folder / layout.ETCD_CLIENT).unlink(missing_ok=True)  # left by a crash
        # With more, Go wakes spare threads for every message, and they take the CPUs from the switches.
        env = {"PATH": os.environ["PATH"], "GOMAXPROCS": "1"}
        self._processes.start(folder.name, command, cwd=folder, env=env)

    def set_conditions(self, conditions: Conditions) -> None:
        self._relay.tell(SetConditions(conditions))

    def counts(self) -> Counter[str]:
        logs = (self._processes.log(layout.etcd_folder(self._folder, index).name) for index in self._members)
        elections = sum(log.read_bytes().count(b"became leader at term") for log in logs if log.exists())
        return self._tally.read() + Counter(elections=elections)

    def remove_storage(self) -> None:
        shutil.rmtree(self._storage, ignore_errors=True)


def _require_disk(folder: Path) -> Path:
    folder = folder.resolve()
    mounts = [mount for mount in psutil.disk_partitions(all=True) if folder.is_relative_to(mount.mountpoint)]
    if mounts and max(reversed(mounts), key=lambda mount: len(mount.mountpoint)).fstype in ("tmpfs", "ramfs"):
        raise InputError(f"emulation.etcd_storage is disk, but {folder.parent} is in memory; choose another --out")
    return folder
