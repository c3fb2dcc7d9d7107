"""Simulated switches: their connections to the controllers, their flow tables, and how long they take."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple

from testbed.history import Entry
from testbed.plan.faults import Cuts
from testbed.plan.plan import Plan
from testbed.simulation.clock import Clock
from testbed.simulation.node import Node
from testbed_controllers.control import actions, events
from testbed_controllers.control.installer import cookie_of, read_cookie
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import Flow, FlowRequest

_FULL = "OFPFMFC_TABLE_FULL(1)"


class TableChange(NamedTuple):
    at: float
    switch: int
    verb: Literal["add", "refuse", "delete"]
    cookie: int


class _Connection:
    """Of one switch and one life of a controller. Messages wait while it is silent, and are lost once it is closed."""

    def __init__(self, switch: int, node: Node, delay_s: float, clock: Clock) -> None:
        self.switch, self.node, self.delay_s, self._life, self._clock = switch, node, delay_s, node.life, clock
        self.closed = self.listening = False
        self.held: list[tuple[Callable[..., None], tuple[Any, ...]]] | None = None  # a list while it is silent

    def send(self, arrive: Callable[..., None], *arguments: Any, routine: bool = False) -> None:
        """Either way. A run does not wait for `routine` messages, which never end."""
        if self.held is not None:
            self.held.append((lambda *held: self.send(arrive, *held, routine=routine), arguments))
        elif self.delay_s:
            clock = self._clock
            (clock.at if routine else clock.deliver)(clock.now + self.delay_s, self._arrive, arrive, arguments)
        elif not self.closed:
            arrive(*arguments)

    def tell(self, event: events.Event) -> None:
        self.send(self.node.receive, self._life, self.switch, event)

    def reply(self, *replies: events.Event, due: float = 0.0, routine: bool = False) -> None:
        """Never at once, since the controller may still be sending."""
        clock = self._clock
        if self.held is not None:
            self.held.append((lambda *held: self.reply(*held, routine=routine), replies))
        else:
            (clock.at if routine else clock.deliver)(max(due, clock.now + self.delay_s), self._hand_over, replies)

    def set_silent(self, silent: bool) -> None:
        held = self.held or []
        self.held = held if silent else None
        for send, arguments in () if silent else held:
            send(*arguments)

    def _arrive(self, arrive: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        if not self.closed:
            arrive(*arguments)

    def _hand_over(self, replies: Sequence[events.Event]) -> None:
        for reply in () if self.closed else replies:
            self.node.receive(self._life, self.switch, reply)


class _Table:
    """As in OpenFlow, a new entry replaces one with the same match, and a deletion goes by the cookie."""

    def __init__(self, size: int | None) -> None:
        self.entries: dict[int, tuple[int, int]] = {}  # by flow: the cookie, and the edge that it leaves by, or -1
        self.loads: dict[int, events.Load] = {}  # by flow, of those that lead to a server
        self._size = size

    def add(self, flow: Flow, edge: int, to_server: bool) -> bool:
        if len(self.entries) == self._size and flow.id not in self.entries:
            return False
        self.entries[flow.id] = (cookie := cookie_of(flow)), edge
        self.loads.pop(flow.id, None)
        if to_server:
            self.loads[flow.id] = events.Load(cookie, flow.bps)
        return True

    def unload(self, cookie: int) -> None:
        if self.loads.get(flow := read_cookie(cookie)[0], (0, 0))[0] == cookie:
            del self.loads[flow]

    def delete(self, cookie: int) -> bool:
        if self.entries.get(flow := read_cookie(cookie)[0], (0, 0))[0] != cookie:
            return False
        del self.entries[flow]
        self.loads.pop(flow, None)
        return True


class Switches:
    """Tables take most of a simulation's time. Without faults, limits, polls or reordering nothing depends on them, so
    there are none: every entry is then taken, and every packet finds its path.
    """

    def __init__(self, plan: Plan, nodes: Sequence[Node], clock: Clock, keeps_tables: bool) -> None:
        self.running = False  # the controllers have all started
        self.changes: list[TableChange] | None = None  # give it a list to have them noted
        self._config, self._timing, self._nodes, self._clock = plan.cluster, plan.scenario.simulation, nodes, clock
        self._graph = graph = Graph(plan.cluster.wiring)
        self._link_delay_s = [link.delay_s for link in plan.topology.links]
        self._delayed = any(self._link_delay_s) or bool(self._timing.delivery_per_port)
        self._ports = [1 + len(graph.leaving[switch]) for switch in range(graph.switches)]  # with its host's
        self._cuts, self._failed_links, self._failed_switches = Cuts(), set[int](), set[int]()
        self._connections = [[self._connection(switch, node) for switch in range(graph.switches)] for node in nodes]
        self._holder: list[int | None] = [None] * graph.switches
        self._hearing = list(map(self._who_hears, range(graph.switches)))
        self._tables = [_Table(plan.cluster.table_slots) for _ in range(graph.switches if keeps_tables else 0)]
        for flow in plan.cluster.preload if keeps_tables else ():
            for switch, leaving in self._ways(flow).items():
                self._tables[switch].add(flow, *leaving)

    def tables(self) -> list[list[Entry]]:
        port, hosts = self._graph.port, self._graph.host_on
        return [
            [Entry(flow, port[edge] if edge >= 0 else hosts[switch].port) for flow, (_, edge) in table.entries.items()]
            for switch, table in enumerate(self._tables)
        ]

    # Packets.

    def table_miss(self, request: FlowRequest, ticket: Callable[[FlowRequest], Any]) -> None:
        if (holder := self._holder[request.src]) is not None:
            for connection in self._hearing[request.src]:
                connection.tell(events.PacketIn(request, holder, ticket(request)))

    def release_packet(self, by: Node | None, flow: Flow, switch: int, arrived: Callable[[float], None]) -> None:
        """By a controller; or by its host, if it called the API. `arrived` is told at once when it will, if it will."""
        connection, now = by and self._connections[by.me][switch], self._clock.now
        delay_s = connection.delay_s if connection else 0.0
        if not self._tables:
            transit_s: float = self._timing.delivery_per_switch * self._graph.length(flow.path)
            transit_s += self._delay_s(switch, self._graph.links_on(flow.path)) if self._delayed else 0.0
            arrived(now + (transit_s + delay_s))
        elif connection:
            connection.send(self._forward, flow, switch, now, delay_s, arrived)
        else:
            self._forward(flow, switch, now, delay_s, arrived)

    def hand_back(self, node: Node, switch: int, refused: Callable[[], None]) -> None:
        connection = self._connections[node.me][switch]
        connection.send(refused) if connection.closed or connection.held is not None else refused()

    def _forward(self, flow: Flow, switch: int, sent: float, delay_s: float, arrived: Callable[[float], None]) -> None:
        if (edges := self._follow(flow.id, switch)) is not None:
            transit_s, now = self._timing.delivery_per_switch * (len(edges) + 1), self._clock.now
            transit_s += self._delay_s(switch, edges)
            arrived(sent + (transit_s + delay_s) if now == sent + delay_s else now + transit_s)  # unless it was held

    def _follow(self, flow: int, switch: int) -> list[int] | None:
        """The edges that the tables lead a packet over. None if it is lost."""
        edges: list[int] = []
        while (entry := self._tables[switch].entries.get(flow)) and len(edges) < self._graph.switches:
            if (edge := entry[1]) < 0:
                return edges
            if edge // 2 in self._failed_links:
                break
            edges.append(edge)
            switch = self._graph.head[edge]
        return None

    def _delay_s(self, first: int, edges: Sequence[int]) -> float:
        """Of a packet's links, and of the ports of its switches."""
        ports = self._ports[first] + sum(self._ports[self._graph.head[edge]] for edge in edges)
        return sum(self._link_delay_s[edge // 2] for edge in edges) + (self._timing.delivery_per_port or 0) * ports

    # What controllers send.

    def claim(self, node: Node, claim: actions.Claim) -> None:
        """The first claims are confirmed before the traffic begins."""
        for connection in map(self._connections[node.me].__getitem__, claim.switches):
            if self.running:
                connection.send(self._claimed, connection, claim.holder)
            else:
                self._set_mask(connection, True)
                self._holder[connection.switch] = claim.holder
                node.handle(events.ClaimConfirmed(connection.switch))

    def release(self, node: Node, release: actions.Release) -> None:
        (connection := self._connections[node.me][release.switch]).send(self._set_mask, connection, False)

    def call_out(self, node: Node, action: actions.CallOut) -> None:
        for switch in action.through:
            self._connections[node.me][switch].send(self._pass_on, switch, action.call)

    def install(self, node: Node, install: actions.Install) -> None:
        """The switches share a machine, so each takes as long as all of them."""
        own, switches, path = self._connections[node.me], install.switches, install.flow.path
        count = self._graph.length(path) if switches is None else len(switches)
        done = self._clock.now + self._timing.install_per_switch * count
        if per_port_s := self._timing.install_per_port:
            done += per_port_s * sum(self._ports[switch] for switch in switches or self._graph.switches_on(path))
        if self._tables:
            ways = self._ways(install.flow)
            for connection in map(own.__getitem__, switches or ways):
                connection.send(self._add, connection, install, ways[connection.switch], done + 2 * connection.delay_s)
        else:
            if self._config.channel_s:
                done += 2 * max(own[switch].delay_s for switch in self._graph.switches_on(path))
            self._clock.deliver(done, node.handle, events.BarrierReply(install.xid, None))

    def mend(self, node: Node, mend: actions.Mend) -> None:
        self._connections[node.me][mend.switch].send(self._mend, mend)

    def unload(self, node: Node, unload: actions.Unload) -> None:
        switch = self._graph.ends(unload.flow.path)[1]
        self._connections[node.me][switch].send(self._tables[switch].unload, cookie_of(unload.flow))

    def barrier(self, node: Node, barrier: actions.Barrier) -> None:
        for connection in map(self._connections[node.me].__getitem__, barrier.switches):
            connection.send(connection.reply, events.BarrierReply(barrier.xid, connection.switch))

    def read(self, node: Node, read: actions.ReadTable | actions.ReadLoad) -> None:
        (connection := self._connections[node.me][read.switch]).send(self._read, connection, read, routine=True)

    def _claimed(self, connection: _Connection, holder: int) -> None:
        self._set_mask(connection, True)
        self._holder[connection.switch] = holder
        connection.reply(events.ClaimConfirmed(connection.switch))

    def _set_mask(self, connection: _Connection, listening: bool) -> None:
        connection.listening = listening
        self._hearing[connection.switch] = self._who_hears(connection.switch)

    def _who_hears(self, switch: int) -> list[_Connection]:
        return [own[switch] for own in self._connections if own[switch].listening or self._config.broadcast]

    def _pass_on(self, switch: int, call: events.Call) -> None:
        for own in (own for sender, own in enumerate(self._connections) if sender != call.sender):
            self._clock.deliver(self._clock.now + self._timing.to_controller, own[switch].tell, call)

    def _ways(self, flow: Flow) -> dict[int, tuple[int, bool]]:
        """At each switch: the edge that it leaves by, and whether it leads to a server."""
        graph = self._graph
        ways = {graph.tail[edge]: (edge, False) for edge in graph.links_on(flow.path)}
        ways[graph.ends(flow.path)[1]] = -1, graph.server_of(flow.path) is not None
        return ways

    def _add(self, connection: _Connection, install: actions.Install, way: tuple[int, bool], due: float) -> None:
        switch = connection.switch
        errors = [] if self._enter(switch, install.flow, way) else [events.SwitchError(install.xid, switch, _FULL)]
        connection.reply(*errors, events.BarrierReply(install.xid, switch), due=due)
        self._delete(switch, install.deletions.get(switch, ()))

    def _mend(self, mend: actions.Mend) -> None:
        self._delete(mend.switch, mend.cookies)
        for flow in mend.flows:
            self._enter(mend.switch, flow, self._ways(flow)[mend.switch])

    def _enter(self, switch: int, flow: Flow, way: tuple[int, bool]) -> bool:
        taken = self._tables[switch].add(flow, *way)
        if self.changes is not None:
            self.changes.append(TableChange(self._clock.now, switch, "add" if taken else "refuse", cookie_of(flow)))
        return taken

    def _delete(self, switch: int, cookies: Iterable[int]) -> None:
        for cookie in cookies:
            if self._tables[switch].delete(cookie) and self.changes is not None:
                self.changes.append(TableChange(self._clock.now, switch, "delete", cookie))

    def _read(self, connection: _Connection, read: actions.ReadTable | actions.ReadLoad) -> None:
        table = self._tables[read.switch]
        if isinstance(read, actions.ReadLoad):
            connection.reply(events.LoadRead(read.switch, list(table.loads.values())), routine=True)
        else:
            connection.reply(events.TableRead(read.xid, [cookie for cookie, _ in table.entries.values()]), routine=True)

    # Faults.

    def set_link(self, link: int, up: bool) -> None:
        (self._failed_links.discard if up else self._failed_links.add)(link)
        for own in self._connections:
            for edge in (2 * link, 2 * link + 1):
                own[self._graph.tail[edge]].tell(self._port_status(edge))

    def set_switch(self, switch: int, up: bool) -> None:
        (self._failed_switches.discard if up else self._failed_switches.add)(switch)
        self._holder[switch] = None
        self._tables[switch].entries.clear()
        self._tables[switch].loads.clear()
        for node in self._nodes:
            self._reconnect(switch, node)

    def set_cuts(self, cuts: Cuts) -> None:
        before, self._cuts = self._cuts, cuts
        for switch, controller in sorted((cuts.closed ^ before.closed) | (cuts.silent ^ before.silent)):
            self._reconnect(switch, self._nodes[controller])

    def connect_anew(self, node: Node) -> tuple[frozenset[int], list[events.PortStatus]]:
        """For a controller that restarts: the switches that it cannot reach, and the ports that are down."""
        own = self._connections[node.me] = [self._connection(switch, node) for switch in range(self._graph.switches)]
        for connection in own:
            connection.closed = self._is_cut(connection) or (connection.switch, node.me) in self._cuts.silent
            self._set_mask(connection, False)
        down = (self._port_status(2 * link + end) for link in sorted(self._failed_links) for end in (0, 1))
        unreachable = frozenset(connection.switch for connection in own if connection.closed)
        return unreachable, [port for port in down if port.switch not in unreachable]

    def _connection(self, switch: int, node: Node) -> _Connection:
        delays_s = self._config.channel_s
        return _Connection(switch, node, delays_s[switch][node.me] if delays_s else 0.0, self._clock)

    def _is_cut(self, connection: _Connection) -> bool:
        return (
            connection.switch in self._failed_switches or (connection.switch, connection.node.me) in self._cuts.closed
        )

    def _reconnect(self, switch: int, node: Node) -> None:
        """Bring a connection into line with the faults."""
        connection, silent = self._connections[node.me][switch], (switch, node.me) in self._cuts.silent
        if self._is_cut(connection):
            if not connection.closed:
                connection.closed, connection.held = True, None
                node.receive(node.life, switch, events.SwitchLost(switch))
        elif not connection.closed:
            connection.set_silent(silent)
        elif not silent:
            connection = self._connections[node.me][switch] = self._connection(switch, node)
            self._set_mask(connection, False)
            connection.reply(*map(self._port_status, self._graph.leaving[switch]), events.SwitchConnected(switch))

    def _port_status(self, edge: int) -> events.PortStatus:
        return events.PortStatus(self._graph.tail[edge], self._graph.port[edge], edge // 2 not in self._failed_links)
