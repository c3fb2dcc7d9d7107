"""Controllers that `controllers.connect` names. They are not ours to stop, so their faults happen in the tap."""

import socket

from testbed.emulation.channel.dialling import GateDialler
from testbed.emulation.channel.tap import SetChannel, Tap
from testbed.emulation.clusters.outside import OutsideCluster


class Running(OutsideCluster):
    def __init__(self, gate: socket.socket, tap: Tap) -> None:
        self.dialler, self._tap = GateDialler(gate), tap

    async def crash(self, index: int) -> None:
        self._tap.tell(SetChannel(index, "cut"))

    async def restart(self, index: int, traffic_began: float) -> None:
        self._tap.tell(SetChannel(index, "open"))

    def freeze(self, index: int, frozen: bool) -> None:
        self._tap.tell(SetChannel(index, "frozen" if frozen else "open"))
