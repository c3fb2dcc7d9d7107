"""One alarm for everything that is sent again if it goes unanswered."""

from collections.abc import Callable

from testbed_controllers.consistency.replica import Replica


class Repeats:
    def __init__(self, replica: Replica) -> None:
        self.senders: list[Callable[[], None]] = []  # each repeats whatever of its own is overdue
        self._replica, self._alarm = replica, replica.timers.alarm(self._ring)

    def await_answer(self, further_timeouts: int = 0) -> float:
        """Returns when it will be overdue. The senders are called by then."""
        overdue_at = self._replica.now + further_timeouts * self._replica.timeout + self._replica.timeout
        self._alarm.bring_forward(overdue_at)
        return overdue_at

    def is_overdue(self, overdue_at: float) -> bool:
        """For a sender, which is called again for whatever is not overdue yet."""
        if self._replica.now < overdue_at:
            self._alarm.bring_forward(overdue_at)
        return self._replica.now >= overdue_at

    def _ring(self) -> None:
        for sender in self.senders:
            sender()
