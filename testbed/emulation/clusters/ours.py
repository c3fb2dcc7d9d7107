"""The controller processes, as the orchestrator starts, disturbs and questions them."""

import signal
from collections import Counter
from functools import cached_property
from pathlib import Path

from msgspec import msgpack

from testbed.emulation.clusters.etcd import Etcd
from testbed.emulation.sandbox.processes import Channel, Processes
from testbed.scenario.engines import EmulationSection
from testbed_controllers.conditions import Conditions
from testbed_controllers.control.records import Applied, Record
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.runtime import layout
from testbed_controllers.runtime.journal import Follower, Tally, read_journal
from testbed_controllers.runtime.supervision import Begin, Command, Report, SetConditions, Status, TrafficBegins


class Cluster:
    """Under `strong`, a controller and its etcd member stand for one machine, and fail together."""

    def __init__(
        self, config: ClusterConfig, section: EmulationSection, folder: Path, processes: Processes, lane: int
    ) -> None:
        self.members = range(config.consistency.size)
        self._folder, self._processes, self._lane, self._pcap = folder, processes, lane, section.pcap
        self._conditions, on_disk = config.conditions, section.etcd_storage == "disk"
        self._etcd = Etcd(config, folder, processes, on_disk) if config.consistency.model == "strong" else None
        self._channels: dict[int, Channel[Status]] = {}
        self._tallies = [Tally(layout.counts_file(folder, index)) for index in self.members]
        layout.config_file(folder).write_bytes(msgpack.encode(config))

    @property
    def targets(self) -> list[str]:
        """Where the switches connect."""
        return [f"unix:{layout.openflow_socket(self._folder, index)}" for index in self.members]

    async def start(self) -> None:
        if self._etcd:
            await self._etcd.start_relay()
        for index in self.members:
            await self._start(index)

    def tell(self, command: Command) -> None:
        for channel in self._channels.values():
            channel.tell(command)

    async def report(self, in_full: bool = False) -> list[Status]:
        """Waits for a paused controller."""
        self.tell(Report(in_full))
        return [await channel.answer() for _, channel in sorted(self._channels.items())]

    def counts(self) -> Counter[str]:
        """Messages, bytes and PACKET_INs so far, of paused and dead controllers too."""
        return sum((tally.read() for tally in self._tallies), self._etcd.counts() if self._etcd else Counter())

    def set_conditions(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self.tell(SetConditions(conditions))
        if self._etcd:
            self._etcd.set_conditions(conditions)

    async def crash(self, index: int) -> None:
        del self._channels[index]
        for name in self._names(index):
            self._processes.kill(name)

    async def restart(self, index: int, traffic_began: float) -> None:
        await self._start(index)
        for command in (SetConditions(self._conditions), TrafficBegins(traffic_began), Begin(restarted=True)):
            self._channels[index].tell(command)

    def freeze(self, index: int, frozen: bool) -> None:
        for name in self._names(index):
            self._processes.signal(name, signal.SIGSTOP if frozen else signal.SIGCONT)

    def records(self) -> list[Record]:
        files = (layout.records_file(self._folder, index) for index in self.members)
        return [record for file in files for record in read_journal(file, Record)]

    def new_decisions(self) -> list[Applied]:
        """Those since the last call."""
        return [record for journal in self._journals for record in journal.news() if isinstance(record, Applied)]

    @cached_property
    def _journals(self) -> list[Follower]:
        return [Follower(layout.records_file(self._folder, index), Record) for index in self.members]

    def clean_up(self) -> None:
        """Of what it has in the run's folder, only the logs are to stay."""
        if self._etcd:
            self._etcd.remove_storage()
        for index in self.members:
            self._api_socket(index).unlink(missing_ok=True)

    async def _start(self, index: int) -> None:
        if self._etcd:
            self._etcd.start_member(index)
        self._channels[index] = channel = Channel[Status](Status)
        name = layout.controller_name(index)
        pcap = self._processes.logs / f"{name}.pcap" if self._pcap else None
        arguments = self._folder, index, self._lane, self._api_socket(index), pcap
        await channel.open(self._processes, name, "testbed_controllers.runtime.launcher:launch", *arguments)

    def _api_socket(self, index: int) -> Path:
        return self._processes.logs / f"{layout.controller_name(index)}.sock"

    def _names(self, index: int) -> list[str]:
        return [layout.controller_name(index), *([layout.etcd_folder(self._folder, index).name] if self._etcd else [])]
