"""The controller's one door, and what joins its parts."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from testbed_controllers.consistency.membership import Membership
from testbed_controllers.consistency.messages import Handled
from testbed_controllers.consistency.models import assemble
from testbed_controllers.consistency.parts.consensus import Consensus
from testbed_controllers.consistency.replica import Note, Replica
from testbed_controllers.consistency.timers import ClusterClock
from testbed_controllers.consistency.versions import OnBehalf, Update
from testbed_controllers.control import events
from testbed_controllers.control.actions import Abandon, Action, After, Done, Emit
from testbed_controllers.control.audit import Audit
from testbed_controllers.control.installer import Installer
from testbed_controllers.control.mastership import Mastership, RollCall
from testbed_controllers.control.polling import Polls
from testbed_controllers.control.provisioning import Provisioner
from testbed_controllers.control.requests import OpenRequests
from testbed_controllers.control.upkeep import Upkeep
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.operations import (
    TRY_MASK,
    Admit,
    End,
    Flow,
    FlowRequest,
    Operation,
    request_of,
)
from testbed_controllers.routing.router import Observer, Router

_PRELOADED_AT_ONCE = 50
_Handlers = dict[type[events.Event], Callable[[float, Any], None]]


class Controller:
    """A driver calls `handle`, and nothing else. It may look through an `Inspector`.

    `now` is the driver's time, of which only differences are used. The replica gets the cluster's clock.
    """

    def __init__(
        self,
        me: int,
        config: ClusterConfig,
        emit: Emit | None = None,
        make_router: Callable[[int, ClusterConfig, Observer], Router] = Router,
    ) -> None:
        self.me, self.config = me, config
        self._actions: list[Action] = []
        self._emit = emit = emit or self._actions.append
        self.serving = False  # it has started, and is not catching up
        self.preloaded = 0  # flows
        self.unreachable: set[int] = set()  # switches
        self.clock = ClusterClock(config.skew_s.get(me, 0.0))
        router, lost = make_router(me, config, self._applied), self.unreachable
        self.state = state = router.state
        self.replica = replica = Replica(me, config.consistency, router, emit)
        self.protocol, self.dispatcher = assemble(replica)
        self.membership = Membership(replica.peers, config.consistency.detection)
        self.mastership = Mastership(me, config, lost, emit)
        self.roll_call = RollCall(me, self.membership, config, lost, emit)
        self.upkeep = Upkeep(me, config, state, router.latest_tries, self.clock)
        self.installer = Installer(config, state.graph, self.clock, lost, emit)
        self.audit = Audit(config, state, replica, self.mastership, self.installer, lost, emit)
        self._requests = OpenRequests(config, router.latest_tries, self.membership, emit)
        self._provisioner = Provisioner(config, state, self.installer, self._requests, lost, emit, self._setup_failed)
        self._polls = Polls(me, config, router.balancer, self.mastership, lost, emit)
        self._consensus = replica.find(Consensus)
        self._now, self._timeout_at = 0.0, math.inf
        self._members_in_doubt = False
        self._awaiting_quorum: set[int] = set()  # requests
        replica.hooks.dropped.append(lambda request: self._requests.abandon(request.id, "its protocol gave it up"))
        # These reach the replica, so it is woken before and followed up after.
        self._for_replica: _Handlers = {
            events.TrafficBegins: self._traffic_begins,
            events.TrafficEnds: self._traffic_ends,
            events.ApiCall: self._api_call,
            events.ReadRepair: lambda _, asked: self.dispatcher.synchronise(partial(emit, Done(asked.ticket))),
            events.Committed: self._committed,
            events.Call: self._hear_call,
            events.SwitchConnected: self._switch_connected,
            events.PortStatus: self._port_status,
            events.PacketIn: self._packet_in,
            events.TableRead: self._table_read,
        }
        self._others: _Handlers = {
            events.Start: self._start,
            events.Preload: lambda now, _: self._preload([flow for flow in config.preload if flow.origin == me], now),
            events.Beat: self._beat,
            events.BeatsSuspended: lambda *_: self.membership.suspend(),
            events.Drain: self._drain,
            events.Received: self._received,
            # The deletions that it had put off are lost.
            events.PeerExited: lambda now, _: self.audit.begin(now),
            events.SwitchLost: self._switch_lost,
            events.ClaimConfirmed: lambda _, event: self.mastership.settle_claim(event.switch),
            events.BarrierReply: self.installer.barrier_answered,
            events.SwitchError: self.installer.refused,
            events.LoadRead: self._polls.load_read,
            events.Timeout: self._timeout,
            events.GraceOver: self.installer.grace_over,
            events.LingerOver: self.installer.linger_over,
            events.AuditDue: self.audit.go_on,
            events.PollDue: self._polls.ask,
        }

    def handle(self, now: float, event: events.Event) -> list[Action]:
        self._now = now
        if handler := self._for_replica.get(type(event)):
            self._wake(now)
            handler(now, event)
            self._follow_up(now)
        else:
            self._others[type(event)](now, event)
        actions = self._actions[:]
        self._actions.clear()
        return actions

    @property
    def available(self) -> bool:
        """It has the peers that it needs to decide."""
        return self._consensus is None or self._consensus.has_quorum

    # A run's course.

    def _start(self, now: float, start: events.Start) -> None:
        self.replica.issued, stored = start.issued, start.stored or ()
        self.unreachable.update(start.unreachable)
        self.clock.witness(now, max([start.issued.request, *(update.stamp for update in stored)]))
        self.replica.now = self.clock.read(now)
        self.dispatcher.restore(stored)
        self._actions.clear()
        self.dispatcher.start()
        if start.stored is None:
            self.serving = True
            self.mastership.reassign(frozenset(range(self.config.consistency.size)), {})
        else:
            self._catch_up(now)
        self._polls.start(now)
        self._follow_up(now)

    def _preload(self, flows: Sequence[Flow], now: float, error: str | None = None) -> None:
        """In batches, each behind the last."""
        if error:
            raise RuntimeError(f"the preloaded flows could not be installed: {error}")
        batch = flows[self.preloaded : self.preloaded + _PRELOADED_AT_ONCE]
        self.preloaded += len(batch)
        for flow in batch:
            then = partial(self._preload, flows if flow is batch[-1] else ())
            self.installer.install(now, flow, then)

    def _traffic_begins(self, now: float, traffic: events.TrafficBegins) -> None:
        self.dispatcher.traffic_begins(traffic.at + self.clock.ahead_s)
        self.upkeep.age_preload(traffic.at)
        # An entry that lingers would fill a slot.
        self.installer.let_deletions_wait(not (self.config.table_slots or self.audit.running))

    def _traffic_ends(self, now: float, _: events.TrafficEnds) -> None:
        self.installer.let_deletions_wait(False)
        self.audit.hasten(now)
        self.upkeep.stop_expiring()
        if self.replica.started:
            self.dispatcher.flush()

    def _timeout(self, now: float, timeout: events.Timeout) -> None:
        if timeout.due != self._timeout_at:
            return
        self._timeout_at = math.inf
        self.clock.round_up(now, self.replica.timers.deadline)
        self.clock.round_up(now, self.upkeep.deadline)
        self._wake(now)
        self.dispatcher.tick()
        self._follow_up(now)

    def _drain(self, now: float, asked: events.Drain) -> None:
        self.installer.confirm(now, range(self.config.wiring.switches), lambda *_: self._emit(Done(asked.ticket)))

    # Requests, from their coming to their answer.

    def _packet_in(self, now: float, packet: events.PacketIn) -> None:
        request = packet.request
        if packet.holder != self.mastership.name or request.src not in self.mastership.ours:
            if self.serving:
                self.mastership.overheard(request.src, packet.holder)
        elif request.id & TRY_MASK and request.src in self.roll_call.lost.get(self.me, ()):
            pass  # a peer may be serving an earlier try until it hears that we have this switch again
        elif self._can_take(request) and self._requests.take_try(
            now, request, packet.ticket, self.upkeep.links_whole and not self.config.carrying
        ):
            self._submit(request)
        elif not self.available:
            self._note_quorum_wait(request, 0)

    def _api_call(self, now: float, call: events.ApiCall) -> None:
        if isinstance(call.request, End):
            self.dispatcher.submit(call.request)
        elif self._can_take(call.request):
            self._requests.tickets[call.request.id] = call.ticket
            self._submit(call.request)
        else:
            self._emit(Abandon(call.ticket, "this controller cannot decide now; ask another"))

    def _can_take(self, request: FlowRequest) -> bool:
        """Without a quorum a first try is refused. A retry is ignored: an earlier try may yet be committed."""
        return self.serving and (not request.id & TRY_MASK or self.available)

    def _submit(self, request: FlowRequest) -> None:
        if self.available:
            self.dispatcher.submit(request)
        else:
            reason = f"no_quorum: {len(self.replica.alive) + 1} of {self.config.consistency.size} controllers reachable"
            self._emit(Note("refused", {"request": request_of(request.id), "reason": reason}))
            self._requests.refuse(self._now, request.id, reason)
        if self.config.broadcast:
            self.replica.tell(self.replica.peers, Handled(self.replica.vector, self.replica.now, request.id))

    def _note_quorum_wait(self, request: FlowRequest, waited_s: float) -> None:
        if (number := request_of(request.id)) not in self._awaiting_quorum:
            self._awaiting_quorum.add(number)
            self._emit(Note("awaits_quorum", {"request": number, "waited_s": waited_s}))

    def _applied(self, update: Update[Operation], op: Operation, ended: Flow | None) -> None:
        if (update.op if type(update.op) is OnBehalf else update).origin == self.me and self.replica.started:
            self._provisioner.carry_out(self._now, op, ended)
        if ended and ended.id in self._provisioner.watched:
            self._provisioner.ended(self._now, ended)
        self.upkeep.applied(op)

    def _setup_failed(self, now: float, flow: Flow) -> None:
        """End the flow; reconcile, and tighten."""
        self._wake(now)
        if self.state.flow(flow.id):
            self.dispatcher.submit(End(flow.id, "setup_failed"))
        self.dispatcher.report_failure(Admit(flow))
        self._follow_up(now)

    # Peers.

    def _received(self, now: float, received: events.Received) -> None:
        arrived = now if received.arrived is None else received.arrived
        self.replica.jumped_s += self.clock.witness(arrived, received.message.at)
        self._wake(now)
        if self.membership.hear(arrived, received.sender):
            self._peers_changed("peer_up", [received.sender])
        self.dispatcher.receive(received.sender, received.message)
        self._follow_up(now)

    def _committed(self, now: float, committed: events.Committed) -> None:
        assert self._consensus
        self._consensus.committed(committed.index, committed.entry)

    def _beat(self, now: float, _: events.Beat) -> None:
        """While all is well, beats change nothing but the clock. A lone controller needs none, and is never stalled."""
        if not self.replica.peers:
            return
        self._wake(now)
        self.dispatcher.beat()
        if dead := self.membership.beat(now):
            self._peers_changed("peer_down", sorted(dead))
        self.roll_call.beat(now, self.serving and self.available)
        self._members_in_doubt = True
        self._follow_up(now)

    def _hear_call(self, now: float, call: events.Call) -> None:
        self.roll_call.hear(call)
        if call.cut_off:
            self.audit.begin(now)
        self._members_in_doubt = True

    def _peers_changed(self, kind: str, peers: list[int]) -> None:
        for peer in peers:
            self._emit(Note(kind, {"peer": f"c{peer + 1}"}))
        self._members_in_doubt, was_available = True, self.available
        self.audit.begin(self._now)
        self.dispatcher.peers_changed(self.membership.alive)
        self.upkeep.look_again()
        if self._consensus and was_available and not self.available:
            self._awaiting_quorum.clear()
            for entry in self._consensus.uncommitted:
                if isinstance(entry.request, FlowRequest):
                    self._note_quorum_wait(entry.request, self.replica.now - entry.stamp)

    def _catch_up(self, now: float) -> None:
        def done() -> None:
            if self.mastership.name == name:  # or we have been stalled again
                self.serving = self._members_in_doubt = True
                self.upkeep.look_again()

        self.serving = False
        self.mastership.resign()
        self._requests.keep_only(self.mastership.ours)
        self.audit.begin(now)
        name = self.mastership.name
        self.dispatcher.catch_up(done)

    # Switches.

    def _switch_connected(self, now: float, connected: events.SwitchConnected) -> None:
        """Peers hear of it with the next roll call."""
        self.unreachable.discard(switch := connected.switch)
        if switch in self.mastership.ours:
            self.mastership.claim([switch])
        if self.replica.started:
            self.roll_call.switch_returned()
            self._requests.network_changed(now)
            self.audit.begin(now, emptied=switch)
            self.upkeep.look_again()

    def _switch_lost(self, now: float, lost: events.SwitchLost) -> None:
        self.unreachable.add(lost.switch)
        self.mastership.settle_claim(lost.switch)
        self.installer.switch_lost(now)
        self.audit.switch_lost(now, lost.switch)
        self._polls.switch_lost(now, lost.switch)

    def _port_status(self, now: float, port: events.PortStatus) -> None:
        if (edge := self.state.graph.edge_at(port.switch, port.port)) is None:
            return
        if self.upkeep.observe_port(edge, port.up):
            self._requests.network_changed(now)
        if self.replica.started and not port.up:
            self.audit.begin(now)

    def _table_read(self, now: float, read: events.TableRead) -> None:
        for flow in self.audit.table_read(now, read):
            self.dispatcher.submit(End(flow.id, "no_route"))

    def _deal_switches(self, now: float) -> None:
        if not self.serving:
            return
        self._members_in_doubt, ready, before = False, self.available, self.mastership.members
        members = frozenset(self.roll_call.serving | ({self.me} if ready else set()))
        lost, lost_before = self.roll_call.lost, self.mastership.lost
        if (members, lost) == (before, lost_before):
            return
        self.mastership.reassign(members, lost)
        self._requests.keep_only(self.mastership.ours)
        self.audit.begin(now)
        if self.replica.peers and self.me in members - (before or frozenset()):
            self._requests.took_back(now)
            self.roll_call.call(we_serve=True, asks=False)
        elif lost_before.get(self.me, frozenset()) - lost.get(self.me, frozenset()):
            self._requests.took_back(now)

    # Before and after whatever reaches the replica.

    def _wake(self, now: float) -> None:
        """So that nothing is decided on a view from before a stall."""
        self.replica.now = self.clock.read(now)
        if now > self.membership.stalled_after:
            self._emit(Note("stalled", {}))
            self.membership.resume(now)
            self.roll_call.resume()
            self._catch_up(now)

    def _follow_up(self, now: float) -> None:
        upkeep, at, expiry = self.upkeep, self.replica.now, math.inf
        while self.serving and ((expiry := upkeep.deadline) <= at or upkeep.pending):
            for chore in upkeep.chores(at, self.replica.alive, self.unreachable):
                self.dispatcher.submit(chore)
        if self._members_in_doubt:
            self._deal_switches(now)
        due = self.replica.timers.deadline
        due = (due if due < expiry else expiry) - self.clock.ahead_s
        if due < self._timeout_at and self.replica.started:
            self._timeout_at = due
            self._emit(After(due, events.Timeout(due)))
