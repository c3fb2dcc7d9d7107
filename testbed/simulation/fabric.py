"""A model of the switches: who hears them, how full their tables are, and how long a setup takes."""

from collections.abc import Sequence
from functools import partial
from itertools import islice

from testbed.analysis.history import History
from testbed.plan.faults import Cuts
from testbed.plan.plan import Plan
from testbed.simulation.channels import Channels
from testbed.simulation.clock import Clock
from testbed.simulation.node import Node
from testbed.simulation.polling import Polls
from testbed_controllers.routing.actions import Call, CallOut, CarryOut, Claim, Release
from testbed_controllers.routing.controller import Controller
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import Admit, Flow, FlowRequest, Move, Reject, request_of
from testbed_controllers.routing.ordering import stages_of
from testbed_controllers.routing.records import Event, Served, rerouted


class Fabric:
    def __init__(self, plan: Plan, nodes: Sequence[Node], clock: Clock, history: History) -> None:
        self.running = False  # the controllers have all started
        self.failed_links: set[int] = set()
        self.failed_switches: set[int] = set()
        self._config, self._timing = plan.cluster, plan.scenario.simulation
        self._nodes, self._clock, self._history = nodes, clock, history
        self._graph, self._channels = Graph(plan.cluster.wiring), Channels(plan.cluster.channel_s, clock)
        self._link_delay_s = [link.delay_s for link in plan.topology.links]
        self._delayed = any(self._link_delay_s)
        self._holder: list[int | None] = [None] * self._graph.switches
        self._listeners: list[set[int]] = [set() for _ in self._holder]
        self._asked: dict[int, tuple[float, int]] = {}  # by flow: when it was heard, and in which life
        self._northbound = plan.scenario.traffic.via == "northbound"
        self._table_size = plan.scenario.switches.table_size
        self._tables: list[set[int]] = [set() for _ in self._holder]
        self._polls = plan.cluster.poll_s and Polls(plan.cluster, nodes, clock, self._channels, self.failed_switches)

    def packet_in(self, request: FlowRequest) -> None:
        holder = self._holder[request.src]
        if holder is not None:
            hearing = range(len(self._nodes)) if self._config.broadcast else sorted(self._listeners[request.src])
            for node in map(self._nodes.__getitem__, hearing):
                self._channels.send(request.src, node, node.run, node.life, self._hear, node, request, holder)

    def api_call(self, node: Node, request: FlowRequest) -> None:
        self._asked[request.id] = self._clock.now, node.life
        node.run(node.life, self._take_call, node, request)

    def is_open(self, flow: int, node: Node) -> bool:
        return node.up and flow in self._asked and self._asked[flow][1] == node.life

    def hang_up(self, flow: int) -> None:
        self._asked.pop(flow, None)

    def drop(self, node: Node, flow: int) -> None:
        node.controller.tries.drop(flow)
        self.hang_up(flow)

    def refuse(self, node: Node, flow: int) -> None:
        if self._answer(node, flow) is not None:
            self._history.observed.note_refusal(flow)

    def relay(self, node: Node, action: CallOut) -> None:
        running = (switch for switch in range(self._graph.switches) if switch not in self.failed_switches)
        for switch in action.through or islice(running, 1):
            self._channels.send(switch, node, self._pass_on, switch, action.call)

    def claim(self, node: Node, claim: Claim) -> None:
        """The first claims are confirmed before the traffic begins."""
        ownership, wait_s = node.controller.ownership, 0.0
        for switch in sorted(set(claim.switches) - self.failed_switches):
            if self.running:
                self._channels.send(switch, node, self._hold, switch, node, ownership.name)
                wait_s = max(wait_s, 2 * self._channels.delay_s(switch, node))
            else:
                self._hold(switch, node, ownership.name)
        self._note_after(wait_s, node, "claimed", ownership.tally())

    def release(self, node: Node, release: Release) -> None:
        self._listeners[release.switch].discard(node.me)

    def disconnect(self, node: Node) -> None:
        for listeners in self._listeners:
            listeners.discard(node.me)

    def set_link(self, link: int, up: bool) -> None:
        (self.failed_links.discard if up else self.failed_links.add)(link)
        for node in self._nodes:
            self._report_link(self._channels.nearest(self._graph.tail[2 * link : 2 * link + 2], node), node, link)

    def set_cuts(self, cuts: Cuts) -> None:
        before = self._channels.cuts
        self._channels.change(cuts)
        for switch, controller in sorted(cuts.closed ^ before.closed):
            node, connected = self._nodes[controller], (switch, controller) in before.closed
            self._listeners[switch].discard(controller)
            node.run(node.life, node.controller.observe_switch, switch, connected)
            if connected and switch not in self.failed_switches:
                self._connect(switch, node)

    def tell_restarted(self, node: Node) -> None:
        """What it learns as the switches connect."""
        for switch in (switch for switch, controller in self._channels.cuts.closed if controller == node.me):
            node.controller.observe_switch(switch, False)
        for link in range(len(self._link_delay_s)):
            self._report_link(self._channels.nearest(self._graph.tail[2 * link : 2 * link + 2], node), node, link)

    def set_switch(self, switch: int, up: bool) -> None:
        """Its entries are taken to come back with it."""
        (self.failed_switches.discard if up else self.failed_switches.add)(switch)
        self._holder[switch], self._listeners[switch] = None, set()
        for node in self._nodes if up else ():
            self._connect(switch, node)

    def carry_out(self, node: Node, action: CarryOut) -> None:
        op, now = action.op, self._clock.now
        if self._polls:
            self._polls.carried_out(node, action)
        if isinstance(op, Reject):
            self.refuse(node, op.id)
        elif isinstance(op, (Admit, Move)):
            edges = self._graph.links_on(op.flow.path)
            done = now + self._timing.install_per_switch * (len(edges) + 1)
            if self._config.channel_s:
                done += sum(self._round_trip_s(node, stage) for stage in stages_of(action, self._graph, self._config))
            self._clock.deliver(done, node.run, node.life, self._installed, node, action, op.flow, edges, now)
        elif action.ended and self._table_size:
            self._clear(action.ended)

    def _connect(self, switch: int, node: Node) -> None:
        """A switch that connects tells of all its ports."""
        self._channels.send(switch, node, node.run, node.life, self._reconnected, node, switch)
        for edge in self._graph.leaving[switch]:
            self._report_link(switch, node, edge // 2)

    def _round_trip_s(self, node: Node, hops: list[tuple[int, int]]) -> float:
        return 2 * max(self._channels.delay_s(switch, node) for switch, _ in hops)

    def _pass_on(self, switch: int, call: Call) -> None:
        due = self._clock.now + self._timing.to_controller
        for node in (node for node in self._nodes if node.me != call.sender):
            self._clock.deliver(
                due, self._channels.send, switch, node, node.run, node.life, node.call, Controller.hear_call, call
            )

    def _hold(self, switch: int, node: Node, name: int) -> None:
        if switch not in self.failed_switches:
            self._holder[switch] = name
            self._listeners[switch].add(node.me)

    def _note_after(self, wait_s: float, node: Node, kind: str, details: dict[str, str | float]) -> None:
        note = partial(self._history.events.append, Event(self._clock.now + wait_s, node.me, kind, details))
        self._clock.deliver(self._clock.now + wait_s, note) if wait_s else note()

    def _report_link(self, switch: int, node: Node, link: int) -> None:
        """The state is read on arrival, so that news by two channels cannot come out of order."""

        def arrive(life: int) -> None:
            node.run(life, node.call, Controller.observe_link, link, link not in self.failed_links)

        self._channels.send(switch, node, arrive, node.life)

    def _hear(self, node: Node, request: FlowRequest, holder: int) -> None:
        mine = holder == node.controller.ownership.name
        if mine:
            self._asked[request.id] = self._clock.now, node.life
        node.call(Controller.packet_in, request, holder)
        if mine and not node.controller.tries.is_open(request.id):
            self.hang_up(request.id)

    def _take_call(self, node: Node, request: FlowRequest) -> None:
        if request.id in self._asked and node.controller.can_take(request):
            self._asked[request.id] = self._clock.now, node.life
            node.call(Controller.submit, request)
        else:
            self.hang_up(request.id)

    def _answer(self, node: Node, flow: int) -> float | None:
        """When the request was heard. None if its host can no longer be answered."""
        heard, _ = self._asked.pop(flow, (None, 0))
        return heard if self._northbound or node.controller.may_answer(self._clock.now, flow) else None

    def _reconnected(self, node: Node, switch: int) -> None:
        node.controller.tries.network_changed(self._clock.now)
        if node.controller.ownership.is_ours(switch):
            self.claim(node, Claim([switch]))
            wait_s = 4 * self._channels.delay_s(switch, node)  # its table is read, and then mended and read again
            self._note_after(wait_s, node, "repaired", {"switch": f"s{switch + 1}"})

    def _installed(self, node: Node, action: CarryOut, flow: Flow, edges: Sequence[int], decided: float) -> None:
        now, moved = self._clock.now, isinstance(action.op, Move)
        silent, closed = self._channels.cuts.silent, self._channels.cuts.closed
        switches = self._graph.switches_on(flow.path) if silent or closed or self.failed_switches else ()
        if silent and (unheard := [switch for switch in switches if (switch, node.me) in silent]):
            again = partial(node.run, node.life, self._installed, node, action, flow, edges, decided)
            self._channels.wait_for(min(unheard), node, again)
            return
        if self._table_size and not self._fits(node, flow, action.ended, moved):
            return
        for switch in switches:
            if switch in self.failed_switches or (switch, node.me) in closed:
                self.drop(node, flow.id)
                return
        if moved:
            self._history.events.append(rerouted(now, node.me, flow, self._graph))
            return
        heard = self._answer(node, flow.id)
        if heard is not None and not (self.failed_links and any(edge // 2 in self.failed_links for edge in edges)):
            transit = self._timing.delivery_per_switch * (len(edges) + 1)
            if self._delayed:
                transit += sum(self._link_delay_s[edge // 2] for edge in edges)
            if self._config.channel_s and not self._northbound:
                transit += self._channels.delay_s(self._graph.ends(flow.path)[0], node)
            self._history.observed.note_arrival(flow.id, now + transit)
            self._history.observed.note_stages(Served(flow.id, heard, decided, decided, now))

    def _fits(self, node: Node, flow: Flow, ended: Flow | None, moved: bool) -> bool:
        """Enter a flow in its switches' tables, or have its controller roll it back."""
        if ended and moved:
            self._clear(ended)
        switches = self._graph.switches_on(flow.path)
        full = [switch for switch in switches if len(self._tables[switch]) >= (self._table_size or 0)]
        if ended and not moved:
            self._clear(ended)
        if full:
            error = f"s{full[0] + 1} answered OFPFMFC_TABLE_FULL(1)"
            details: dict[str, str | float] = {"request": request_of(flow.id), "error": error}
            self._history.events.append(Event(self._clock.now, node.me, "setup_failed", details))
            node.call(Controller.setup_failed, flow, error)
        elif node.controller.state.flow(flow.id):
            for switch in switches:
                self._tables[switch].add(flow.id)
        return not full

    def _clear(self, flow: Flow) -> None:
        for switch in self._graph.switches_on(flow.path):
            self._tables[switch].discard(flow.id)
