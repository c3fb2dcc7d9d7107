"""The time that replicas stamp their updates with."""

import math


class ClusterClock:
    """A machine's own clock, set forward whenever a peer's message comes from the future (Lamport, 1978).

    So an update is never stamped before one that it had seen, and replicas that hear each other agree to within
    their one-way delay, however wrong their machines are.
    """

    def __init__(self, skew_s: float) -> None:
        self.ahead_s = skew_s  # of the driver's time
        self._latest = -math.inf

    def read(self, now: float) -> float:
        reading = now + self.ahead_s
        return reading if reading > self._latest else self._latest

    def witness(self, now: float, stamp: float) -> None:
        if stamp > self.read(now):
            self.ahead_s, self._latest = stamp - now, stamp

    def round_up(self, now: float, deadline: float) -> None:
        """A deadline that went to the driver's time and back may have lost its last digit."""
        if 0 < deadline - self.read(now) < 1e-9:
            self._latest = deadline
