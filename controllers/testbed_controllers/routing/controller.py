"""A whole controller, free of I/O. The os-ken runtime and the simulator both drive this."""

from collections.abc import Sequence

from testbed_controllers.consistency.assembly import assemble
from testbed_controllers.consistency.clock import ClusterClock
from testbed_controllers.consistency.hooks import Done
from testbed_controllers.consistency.membership import Membership, names_of
from testbed_controllers.consistency.messages import AnyMessage, Handled
from testbed_controllers.consistency.outputs import LogEntry, Note
from testbed_controllers.consistency.parts.consensus import Consensus
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.requests import Issued
from testbed_controllers.consistency.versions import OnBehalf, Update
from testbed_controllers.routing.actions import Action, Call, CarryOut, Refuse
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.operations import (
    Admit,
    End,
    Flow,
    FlowRequest,
    Operation,
    Request,
    attempt_of,
    request_of,
)
from testbed_controllers.routing.ownership import Ownership
from testbed_controllers.routing.roll_call import RollCall
from testbed_controllers.routing.router import Router
from testbed_controllers.routing.tries import OpenTries
from testbed_controllers.routing.upkeep import Upkeep


class Controller:
    """After every call the driver carries out `actions` in order. It calls `tick` by `deadline`, and `beat` at
    every heartbeat.

    `now` is the driver's time, of which only differences are used. The replica gets the cluster's clock, `at`.
    """

    def __init__(self, me: int, config: ClusterConfig) -> None:
        self.me, self.config = me, config
        self.actions: list[Action] = []
        self.serving = False  # it has started, and is not catching up
        self.disturbed = False  # it has been stalled, or has taken a peer for dead
        self.watched: set[int] = set()  # flows whose entries we remove ourselves, whoever ends them
        self.clock = ClusterClock(config.skew_s.get(me, 0.0))
        router, emit, detection = Router(me, config, self._applied), self.actions.append, config.consistency.detection
        self.state, self.balancer = router.state, router.balancer
        self.replica = Replica(me, config.consistency, router, emit)
        self.protocol, self.events = assemble(self.replica)
        self._consensus = self.replica.find(Consensus)
        self.ownership = Ownership(me, config, emit)
        self.tries = OpenTries(config, router.latest_tries)
        self._upkeep = Upkeep(me, config, self.state, router.latest_tries, self.clock)
        self._membership = Membership(self.replica.peers, detection)
        self._roll_call = RollCall(me, self._membership, config, emit)
        self._members_in_doubt = False
        self._awaiting_quorum: set[int] = set()  # requests
        self._failed: dict[int, str] = {}  # flows that are being rolled back, with what to tell their hosts then

    @property
    def deadline(self) -> float:
        at = self.replica.timers.deadline
        return (min(at, self._upkeep.deadline) if self.serving else at) - self.clock.ahead_s

    @property
    def available(self) -> bool:
        """It has the peers that it needs to decide."""
        return self._consensus is None or self._consensus.has_quorum

    @property
    def ready(self) -> bool:
        """It can decide requests."""
        return self.serving and self.available

    @property
    def agreed(self) -> bool:
        """It sees every peer, and has nothing waiting or left to share."""
        return not self.unfinished

    @property
    def unfinished(self) -> str:
        """Why it has not `agreed`, in words that follow its name."""
        if dead := set(self.replica.peers) - self._membership.alive:
            return f"takes {names_of(dead)} for dead"
        if work := self.events.unfinished:
            return work
        if not self.serving:
            return "is still catching up"
        absent = self._membership.alive - self._roll_call.serving
        return f"has not heard that {names_of(absent)} can serve" if absent else ""

    def start(
        self, now: float, stored: Sequence[Update[Operation]] | None = None, issued: Issued | None = None
    ) -> None:
        """After a crash, pass what was stored. The controller then catches up before it takes its switches back."""
        self.replica.issued = issued = issued or Issued()
        self.clock.witness(now, max([issued.request, *(update.stamp for update in stored or ())]))
        at = self.replica.now = self.clock.read(now)
        self.events.restore(stored or ())
        self.actions.clear()
        self.events.start()
        if stored is None:
            self.serving = True
            self.ownership.reassign(frozenset(range(self.config.consistency.size)), {})
        else:
            self._catch_up()
        self._follow_up(now, at)

    def traffic_begins(self, now: float, began: float) -> None:
        """The preloaded flows start to expire."""
        self.events.traffic_begins(began + self.clock.ahead_s)
        self._upkeep.age_preload(began)

    def packet_in(self, now: float, request: FlowRequest, holder: int) -> None:
        """`holder` is the name in the switch's table-miss entry."""
        at = self._wake(now)
        if holder != self.ownership.name or not self.ownership.is_ours(request.src):
            if self.serving:
                self.ownership.overheard(request.src, holder)
        elif attempt_of(request.id) and request.src in self._roll_call.lost.get(self.me, ()):
            pass  # a peer may be serving an earlier try until it hears that we have this switch again
        elif self.can_take(request) and self.tries.take(
            now, request, self._upkeep.links_whole and not self.config.carrying
        ):
            self._handle(request)
            if self.config.broadcast:
                self.replica.tell(self.replica.peers, Handled(self.replica.vector, at, request.id))
        elif not self.available:
            self._note_quorum_wait(request, 0)
        self._follow_up(now, at)

    def submit(self, now: float, request: Request) -> None:
        """From the northbound API."""
        at = self._wake(now)
        self._handle(request)
        self._follow_up(now, at)

    def can_take(self, request: FlowRequest) -> bool:
        """Without a quorum a first try is refused. A retry is ignored: an earlier try may yet be committed."""
        return self.serving and (self.available or not attempt_of(request.id))

    def may_answer(self, now: float, flow: int) -> bool:
        """Ask just before answering a PACKET_IN. False if a peer may be serving its host's next try."""
        return now <= self._membership.stalled_after and self.tries.answer(now, flow)

    def receive(self, now: float, sender: int, message: AnyMessage[Operation], arrived: float | None = None) -> None:
        """A heartbeat may be handed over later than it `arrived`, but before our own next beat."""
        arrived = now if arrived is None else arrived
        self.clock.witness(arrived, message.at)
        at = self._wake(now)
        if self._membership.hear(arrived, sender):
            self._peers_changed(at, "peer_up", [sender])
        self.events.receive(sender, message)
        self._follow_up(now, at)

    def hear_call(self, now: float, call: Call) -> None:
        at = self._wake(now)
        self._roll_call.hear(call)
        self._members_in_doubt = True
        self._follow_up(now, at)

    def committed(self, now: float, index: int, entry: LogEntry[Request]) -> None:
        assert self._consensus
        at = self._wake(now)
        self._consensus.committed(index, entry)
        self._follow_up(now, at)

    def tick(self, now: float) -> None:
        self.clock.round_up(now, self.replica.timers.deadline)
        self.clock.round_up(now, self._upkeep.deadline)
        at = self._wake(now)
        self.events.tick()
        self._follow_up(now, at)

    def beat(self, now: float) -> None:
        """While all is well, beats change nothing but the clock. A lone controller needs none, and is never stalled."""
        if not self.replica.peers:
            return
        at = self._wake(now)
        self.events.beat()
        if dead := self._membership.beat(now):
            self._peers_changed(at, "peer_down", sorted(dead))
        self._roll_call.beat(now, self.ready)
        self._members_in_doubt = True
        self._follow_up(now, at)

    def is_calm(self, now: float) -> bool:
        """It serves, hears every peer on time, and doubts none. Beats then tell it nothing, unless a level differs."""
        heard = not self._membership.silent(now, self.config.consistency.detection.late_s)
        return self.serving and heard and self.replica.alive == self.replica.peers and self._roll_call.idle

    def suspend_beats(self) -> None:
        """For a driver that leaves out the beats of a calm cluster."""
        self._membership.suspend()

    def synchronise(self, now: float, done: Done) -> None:
        at = self._wake(now)
        self.events.synchronise(done)
        self._follow_up(now, at)

    def flush(self, now: float) -> None:
        """The traffic has ended: share what is left. Flows stop expiring, so that the state comes to rest."""
        at = self._wake(now)
        self._upkeep.stop_expiring()
        self.events.flush()
        self._follow_up(now, at)

    def observe_link(self, now: float, link: int, up: bool) -> None:
        at = self._wake(now)
        if self._upkeep.observe_link(link, up):
            self.tries.network_changed(now)
        self._follow_up(now, at)

    def observe_switch(self, switch: int, connected: bool) -> None:
        """Peers hear of it with the next roll call."""
        self._roll_call.observe_switch(switch, connected)

    def setup_failed(self, now: float, flow: Flow, error: str) -> None:
        """A switch refused an entry: roll the flow back and only then refuse it; reconcile, and tighten."""
        at, reason = self._wake(now), f"setup_failed: {error}"
        if self.state.flow(flow.id):
            self._failed[flow.id] = reason
            self.events.submit(End(flow.id, "setup_failed"))
        else:
            self.actions.append(Refuse(flow.id, reason))
        self.events.report_failure(Admit(flow))
        self._follow_up(now, at)

    def _wake(self, now: float) -> float:
        """Every input comes through here, so that nothing is done on a view from before a stall."""
        at = self.replica.now = self.clock.read(now)
        if now > self._membership.stalled_after:
            self.actions.append(Note("stalled", {}))
            self._membership.resume(now)
            self._roll_call.resume()
            self._catch_up()
        return at

    def _catch_up(self) -> None:
        def done() -> None:
            if self.ownership.name == name:  # or we have been stalled again
                self.serving = self._members_in_doubt = True
                self._upkeep.look_again()

        self.serving, self.disturbed = False, True
        self.ownership.resign()
        self.tries.keep_only(self.ownership.is_ours)
        name = self.ownership.name
        self.events.catch_up(done)

    def _peers_changed(self, at: float, kind: str, peers: list[int]) -> None:
        self.actions += [Note(kind, {"peer": f"c{peer + 1}"}) for peer in peers]
        self.disturbed = self._members_in_doubt = True
        was_available = self.available
        self.events.peers_changed(self._membership.alive)
        self._upkeep.look_again()
        if self._consensus and was_available and not self.available:
            self._awaiting_quorum.clear()
            for entry in self._consensus.uncommitted:
                if isinstance(entry.request, FlowRequest):
                    self._note_quorum_wait(entry.request, at - entry.stamp)

    def _note_quorum_wait(self, request: FlowRequest, waited_s: float) -> None:
        if (number := request_of(request.id)) not in self._awaiting_quorum:
            self._awaiting_quorum.add(number)
            self.actions.append(Note("awaits_quorum", {"request": number, "waited_s": waited_s}))

    def _handle(self, request: Request) -> None:
        if self.available or not isinstance(request, FlowRequest):
            self.events.submit(request)
            return
        reason = f"no_quorum: {len(self.replica.alive) + 1} of {self.config.consistency.size} controllers reachable"
        self.actions.append(Note("refused", {"request": request_of(request.id), "reason": reason}))
        self.actions.append(Refuse(request.id, reason))

    def _applied(self, update: Update[Operation], op: Operation, ended: Flow | None) -> None:
        if (update.op if type(update.op) is OnBehalf else update).origin == self.me:
            self.actions.append(CarryOut(op, ended))
        if ended and ended.id in self.watched:
            self.watched.remove(ended.id)
            self.actions.append(CarryOut(End(ended.id, "watched"), ended))
        if ended and ended.id in self._failed and not self.state.flow(ended.id):
            self.actions.append(Refuse(ended.id, self._failed.pop(ended.id)))
        self._upkeep.applied(op)

    def _follow_up(self, now: float, at: float) -> None:
        upkeep = self._upkeep
        while self.serving and (upkeep.pending or upkeep.deadline <= at):
            for chore in upkeep.chores(at, self.replica.alive):
                self.events.submit(chore)
        if self._members_in_doubt and self.serving:
            self._members_in_doubt = False
            self._deal_switches(now)

    def _deal_switches(self, now: float) -> None:
        members, before = (
            frozenset(self._roll_call.serving | ({self.me} if self.ready else set())),
            self.ownership.members,
        )
        lost, lost_before = self._roll_call.lost, self.ownership.lost
        if (members, lost) == (before, lost_before):
            return
        self.ownership.reassign(members, lost)
        self.tries.keep_only(self.ownership.is_ours)
        if self.replica.peers and self.me in members - (before or frozenset()):
            self.tries.took_back(now)
            self._roll_call.call(we_serve=True, asks=False)
        elif lost_before.get(self.me, frozenset()) - lost.get(self.me, frozenset()):
            self.tries.took_back(now)
