"""One real etcd member for each controller, with the scenario's network between them."""

import os
from pathlib import Path

from controllers.conditions import Conditions
from controllers.routing.config import ClusterConfig
from controllers.runtime import layout
from controllers.runtime.supervision import Report, SetConditions
from testbed.emulation.channel import Channel
from testbed.emulation.processes import Processes
from testbed.emulation.relay import peer_address


class Etcd:
    """A member's address is a socket's relative name. In its own folder it listens there; in another's, the
    relay does. That is how the relay knows who is calling whom.
    """

    def __init__(self, config: ClusterConfig, folder: Path, processes: Processes) -> None:
        self._config, self._folder, self._processes = config, folder, processes
        self._members = range(config.consistency.size)
        self._relay = Channel[dict[str, int]](dict[str, int])

    async def start_relay(self) -> None:
        for index in self._members:
            layout.etcd_folder(self._folder, index).mkdir()
        arguments = self._folder, self._config.conditions, self._config.consistency.seed
        await self._relay.open(self._processes, "relay", "testbed.emulation.relay:run_relay", *arguments)
        await self.counts()

    def start_member(self, index: int) -> None:
        # etcd advises an election time-out of several round trips. A short one is wanted only where leaders die.
        trip_ms = 2000 * self._config.conditions.longest_s
        election_ms = round(max(250 if self._config.consistency.detection else 1000, 5 * trip_ms))
        own, client = f"unix://{peer_address(index)}", f"unix://{layout.ETCD_CLIENT}"
        everyone = ",".join(f"{layout.controller_name(m)}=unix://{peer_address(m)}" for m in self._members)
        command = [
            "etcd", f"--name={layout.controller_name(index)}", "--data-dir=data", f"--initial-cluster={everyone}",
            f"--listen-peer-urls={own}", f"--initial-advertise-peer-urls={own}",
            f"--listen-client-urls={client}", f"--advertise-client-urls={client}",
            f"--election-timeout={min(election_ms, 50_000)}", f"--heartbeat-interval={min(election_ms, 50_000) // 5}",
            "--pre-vote=true", "--logger=zap", "--enable-grpc-gateway=false",
        ]  # fmt: skip
        folder = layout.etcd_folder(self._folder, index)
        (folder / layout.ETCD_CLIENT).unlink(missing_ok=True)  # left by a crash
        self._processes.start(folder.name, command, cwd=folder, env={"PATH": os.environ["PATH"]})

    def set_conditions(self, conditions: Conditions) -> None:
        self._relay.tell(SetConditions(conditions))

    async def counts(self) -> dict[str, int]:
        self._relay.tell(Report())
        return await self._relay.answer()
