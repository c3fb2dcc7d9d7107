"""A whole controller, free of I/O. The os-ken runtime and the simulator both drive this."""

from collections.abc import Sequence

from controllers.consistency.messages import Handled, Message
from controllers.consistency.models import make_replica
from controllers.consistency.outputs import LogEntry
from controllers.consistency.replica import Done
from controllers.consistency.strong import StrongReplica
from controllers.consistency.versions import Update
from controllers.routing.actions import Action, CarryOut
from controllers.routing.config import ClusterConfig
from controllers.routing.operations import Admit, End, Flow, FlowRequest, Operation, Request
from controllers.routing.ownership import Ownership
from controllers.routing.router import Router
from controllers.routing.upkeep import Upkeep


class Controller:
    """After every call the driver carries out `actions` in order, and it calls `tick` by `deadline`."""

    def __init__(self, me: int, config: ClusterConfig) -> None:
        self.me, self.config = me, config
        self.actions: list[Action] = []
        self.serving = False
        self.watched: set[int] = set()  # flows whose entries we remove ourselves, whoever ends them
        router = Router(me, config, self._applied)
        self.state = router.state
        self.replica = make_replica(me, config.consistency, router, self.actions.append)
        self.ownership = Ownership(me, config, self.actions.append)
        self._upkeep = Upkeep(me, config, self.state)
        self._view = -1

    @property
    def deadline(self) -> float:
        return min(self.replica.deadline, self._upkeep.deadline) if self.serving else self.replica.deadline

    @property
    def agreed(self) -> bool:
        """It sees every peer, and has nothing waiting or left to share."""
        return self.serving and self.replica.settled and self.replica.alive == self.replica.peers

    def start(self, now: float, stored: Sequence[Update[Operation]] | None = None) -> None:
        """After a crash, pass what was stored. The controller then catches up before it takes its switches back."""
        self.replica.start(now, stored or ())
        self.actions.clear()
        if stored is None:
            self._serve(now)
        else:
            self.replica.synchronise(now, self._serve)
        self._follow_up(now)

    def traffic_begins(self, now: float, began: float) -> None:
        """The preloaded flows start to expire."""
        self.replica.traffic_begins(began)
        self._upkeep.age_preload(began)

    def packet_in(self, now: float, request: FlowRequest, holder: int) -> None:
        """`holder` is the controller that the switch's table-miss entry names."""
        if self.serving and holder == self.me:
            self._handle(now, request)
            self._follow_up(now)
        elif self.serving:
            self.ownership.overheard(now, request, holder)

    def submit(self, now: float, request: Request) -> None:
        self.replica.submit(now, request)
        self._follow_up(now)

    def receive(self, now: float, sender: int, message: Message[Operation]) -> None:
        if isinstance(message, Handled):
            self.ownership.notified(now, message.event, sender)
        self.replica.receive(now, sender, message)
        self._follow_up(now)

    def committed(self, now: float, index: int, entry: LogEntry[Request]) -> None:
        assert isinstance(self.replica, StrongReplica)
        self.replica.committed(index, entry)
        self._follow_up(now)

    def tick(self, now: float) -> None:
        self.replica.tick(now)
        self._follow_up(now)

    def synchronise(self, now: float, done: Done | None = None) -> None:
        self.replica.synchronise(now, done)
        self._follow_up(now)

    def flush(self, now: float) -> None:
        """The traffic has ended: share what is left. Flows stop expiring, so that the state comes to rest."""
        self._upkeep.stop_expiring()
        self.replica.flush(now)
        self._follow_up(now)

    def observe_link(self, now: float, link: int, up: bool) -> None:
        self._upkeep.observe_link(now, link, up)
        self._follow_up(now)

    def setup_failed(self, now: float, flow: Flow) -> None:
        """A switch refused an entry: roll the flow back, reconcile, and tighten."""
        self.replica.submit(now, End(flow.id, "setup_failed"))
        self.replica.report_failure(now, Admit(flow))
        self._follow_up(now)

    def _serve(self, now: float) -> None:
        self.serving = True

    def _handle(self, now: float, request: FlowRequest) -> None:
        self.replica.submit(now, request)
        if self.config.broadcast:
            self.replica.notify_handled(now, request.id)

    def _applied(self, update: Update[Operation], op: Operation, ended: Flow | None) -> None:
        if update.origin == self.me:
            self.actions.append(CarryOut(op, ended))
        if ended and ended.id in self.watched:
            self.watched.remove(ended.id)
            self.actions.append(CarryOut(End(ended.id, "watched"), ended))
        self._upkeep.applied(op, ended)

    def _follow_up(self, now: float) -> None:
        replica, upkeep = self.replica, self._upkeep
        while self.serving and (self._view != replica.view or upkeep.pending or upkeep.deadline <= now):
            if self._view != replica.view:
                self._view = replica.view
                upkeep.look_again()
                for request in self.ownership.reassign(sorted([self.me, *replica.alive]) if replica.available else []):
                    self._handle(now, request)
            for chore in upkeep.chores(now, replica.alive):
                replica.submit(now, chore)
