"""What the driver keeps with a request while the controller has it."""

import time
from collections.abc import Callable

from testbed_controllers.control.actions import Abandon, Deliver, Refuse

Answer = Deliver | Refuse | Abandon


class Ticket:
    """Its times are by the machine's clock, which is never held."""

    __slots__ = ("answer", "decided", "heard", "search_began")

    def __init__(self, answer: Callable[[Answer], None]) -> None:
        self.answer = answer
        self.heard = self.search_began = self.decided = time.monotonic()
