"""How long a caller of the northbound API waits for one controller, on either engine."""


class Patience:
    """An overdue call is not repeated. Its caller asks the controller whether it is ready, and leaves for the next
    one only if no yes has come a period later.
    """

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._asked_at: dict[int, float] = {}  # by controller: the first question since its last yes

    def lasts(self, controller: int, now: float) -> bool:
        """Call this before each question."""
        return now - self._asked_at.setdefault(controller, now) < 0.9 * self._period_s

    def renew(self, controller: int) -> None:
        self._asked_at.pop(controller, None)
