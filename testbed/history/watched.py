"""What was seen of a run from outside its controllers: on the control channel, and on the links."""

import numpy as np

from testbed.history.violation import Violation
from testbed_controllers.routing.graph import Path


class Seen:
    """A column for each property, a row for each request. NaN marks what never happened, or could not be read."""

    def __init__(self, count: int) -> None:
        self.packet_ins = np.zeros(count)  # that carried any of its tries
        self.flow_mods = np.zeros(count)  # that they led to
        self.response_ms = np.full(count, np.nan)  # from a PACKET_IN to its first answer; the mean of its own
        self.provision_ms = np.full(count, np.nan)  # from its first PACKET_IN to the last answer before it arrived
        self.controller = np.full(count, -1)  # that answered first
        self.path: list[Path] = [b""] * count
        # While the traffic ran, whatever their cause. None if some were in a form that the tap cannot read.
        self.all_packet_ins: int | None = 0
        self.all_flow_mods: int | None = 0
        self.tap_ms: float | None = None  # the median time that a message spent inside the tap
        self.versions: list[str] = []  # of OpenFlow
        self.violations: dict[str, list[Violation]] = {}  # by invariant; only for outside controllers
