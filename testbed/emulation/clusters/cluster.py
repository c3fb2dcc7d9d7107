"""What every kind of cluster has, and what each must do."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import AsyncIterator, Callable
from functools import cached_property
from pathlib import Path

from testbed.emulation.channel.dialling import Dialler, UnixDialler
from testbed.emulation.channel.tap import Tap
from testbed.emulation.sandbox.init import Sandbox
from testbed.emulation.sandbox.processes import Channel, Processes
from testbed.emulation.watch.instruments import Watch
from testbed.emulation.watch.measuring import Measurement
from testbed.history import History, Observations
from testbed.plan.plan import Plan
from testbed_controllers.conditions import Conditions
from testbed_controllers.control.records import Applied, Record
from testbed_controllers.runtime.journal import Follower, read_journal
from testbed_controllers.runtime.layout import file_of
from testbed_controllers.runtime.supervision import Command, Status


class Cluster(ABC):
    """One arm's controllers, with the tap and the watch around them if the plan has those.

    Each kind lists what it has below. Only ours take orders, count their messages and keep journals.
    """

    hint = ""  # for the shell's greeting
    stray_words = ""  # why a packet may have reached the wrong host

    def __init__(self, plan: Plan, sandbox: Sandbox, processes: Processes, lane: int) -> None:
        self.plan, self.lane, self.members = plan, lane, range(plan.size)
        self._sandbox, self._processes, self._folder = sandbox, processes, sandbox.folder / f"lane{lane}"
        self._folder.mkdir()
        self.history = History(Observations(len(plan.requests)), facts={"cluster": plan.kind, "emulation": {}})
        self._sockets = [file_of(self._folder, index, "openflow") for index in self.members]
        self.dialler: Dialler = UnixDialler(self._sockets)  # how the tap reaches the controllers
        self.tap = Tap(plan, self._folder, processes) if plan.is_tapped else None
        self.watch = Watch(plan, self.tap) if self.tap and plan.scenario.is_watched else None
        self._measurement = self.watch and Measurement(self.watch, self.history)
        self._channels: dict[int, Channel[Status]] = {}  # by controller
        self._counters: list[Callable[[], Counter[str]]] = []
        self._journals: list[Path] = []

    @abstractmethod
    async def start(self) -> None: ...

    @abstractmethod
    def get_ready(self) -> AsyncIterator[bool]:
        """Yields True after each step, so that the clusters on one fabric keep in step.

        The first step ends once the controllers listen, and only then do the switches start.
        """

    @abstractmethod
    async def settle(self) -> str | None:
        """After the traffic, note what it has left behind. Returns why the run is not complete, if it is not."""

    def record(self, start: float) -> None:
        """Fill in the history. `start` is when the traffic began by the monotonic clock, or 0 if it never did."""
        if self._measurement:
            self._measurement.record(start)
        self.history.warnings += self.complaints().values()

    def complaints(self) -> dict[str, str]:
        """Warnings, by topic. Our own controllers count their refused messages, and a traceback ends their run."""
        return {}

    @property
    def targets(self) -> list[str]:
        """Where the switches connect."""
        return [f"unix:{path}" for path in (self.tap.sockets if self.tap else self._sockets)]

    def tell(self, command: Command) -> None:
        for channel in self._channels.values():
            channel.tell(command)

    def counts(self) -> Counter[str]:
        """Messages, bytes and PACKET_INs so far, of paused and dead controllers too."""
        return sum((read() for read in self._counters), Counter())

    def cpu_s(self) -> dict[str, float]:
        """What each controller and etcd member that the run started has used so far, over all its lives."""
        return self._processes.cpu_s(r"(c|etcd)\d+")

    def records(self) -> list[Record]:
        return [record for file in self._journals for record in read_journal(file)]

    def new_decisions(self) -> list[Applied]:
        """Those since the last call."""
        return [record for journal in self._followers for record in journal.news() if isinstance(record, Applied)]

    @cached_property
    def _followers(self) -> list[Follower]:
        return list(map(Follower, self._journals))


class Fallible(Cluster):
    """Its controllers can be made to fail."""

    def __init__(self, plan: Plan, sandbox: Sandbox, processes: Processes, lane: int) -> None:
        super().__init__(plan, sandbox, processes, lane)
        self._conditions = plan.distances.conditions
        self._peer_links: list[Callable[[Conditions], None]] = []  # whatever delays the messages between controllers

    def set_conditions(self, conditions: Conditions) -> None:
        self._conditions = conditions
        for tell in self._peer_links:
            tell(conditions)

    @abstractmethod
    async def crash(self, index: int) -> None: ...

    @abstractmethod
    async def restart(self, index: int, traffic_began: float) -> None: ...

    @abstractmethod
    def freeze(self, index: int, frozen: bool) -> None: ...
