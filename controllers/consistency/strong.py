"""Strong consistency: every request goes through a replicated log, and every replica decides it."""

from collections.abc import Callable, Iterable

from controllers.consistency.application import Application, Handling, Request
from controllers.consistency.outputs import LogEntry, Output, Propose, Refuse, Store
from controllers.consistency.replica import Replica
from controllers.consistency.settings import Settings
from controllers.consistency.versions import Op, Update


class StrongReplica(Replica[Request, Op]):
    """The driver owns the log. Decisions are deterministic, so equal logs give equal views."""

    def __init__(
        self, me: int, settings: Settings, app: Application[Request, Op], emit: Callable[[Output], None]
    ) -> None:
        super().__init__(me, settings, app, emit)
        self.applied = 0  # the log's index
        # Clients repeat their own requests. Housekeeping has no client, so we repeat it.
        self._chores: dict[Request, float] = {}

    @property
    def available(self) -> bool:
        return len(self.alive) + 1 > self.settings.size / 2

    @property
    def settled(self) -> bool:
        return not self._chores

    def start(self, now: float, stored: Iterable[Update[Op]] = ()) -> None:
        for update in stored:
            self._reach(update.seq)
            self._apply(update)
        super().start(now)

    def submit(self, now: float, request: Request) -> None:
        if self._app.handling(request) not in (Handling.METERED, Handling.CRITICAL):
            self._chores[request] = now
        elif not self.available:
            reachable = len(self.alive) + 1
            self._emit(Refuse(request, f"no_quorum: {reachable} of {self.settings.size} controllers reachable"))
            return
        self._emit(Propose(LogEntry(self.me, now, request)))

    def committed(self, index: int, entry: LogEntry[Request]) -> None:
        """Entries must come in the log's order."""
        if index <= self.applied:
            return
        self._reach(index)
        self._chores.pop(entry.request, None)
        op = self._app.decide(entry.request, entry.origin, index, entry.stamp)
        if op is not None:
            update: Update[Op] = Update(entry.origin, index, (), entry.stamp, op)
            self._emit(Store(update))
            self._apply(update)

    def _reach(self, index: int) -> None:
        self.applied = index
        self.log.vector = [index] * self.settings.size

    def _resend(self, now: float, older_than: float) -> None:
        if self.available:
            for request in [request for request, at in self._chores.items() if at < older_than]:
                self.submit(now, request)
