"""What the orchestrator can do with controllers that are not ours. They take no orders, and keep no records for us."""

from abc import ABC, abstractmethod
from collections import Counter

from testbed.emulation.channel.dialling import Dialler
from testbed_controllers.conditions import Conditions
from testbed_controllers.control.records import Record
from testbed_controllers.runtime.supervision import Command


class OutsideCluster(ABC):
    dialler: Dialler
    targets: tuple[str, ...] = ()  # the switches reach it only through the tap

    async def start(self) -> None:
        return

    async def wait_until_listening(self, give_up: float) -> None:
        return

    def last_words(self) -> str:
        """The end of a log, to follow an error."""
        return ""

    def set_conditions(self, conditions: Conditions) -> None:
        raise AssertionError("planning refuses faults between controllers that we cannot get between")

    @abstractmethod
    async def crash(self, index: int) -> None: ...

    @abstractmethod
    async def restart(self, index: int, traffic_began: float) -> None: ...

    @abstractmethod
    def freeze(self, index: int, frozen: bool) -> None: ...

    def tell(self, command: Command) -> None:
        return

    def counts(self) -> Counter[str]:
        return Counter()

    def records(self) -> list[Record]:
        return []

    def clean_up(self) -> None:
        return
