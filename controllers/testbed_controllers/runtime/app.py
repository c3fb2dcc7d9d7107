"""The os-ken app: roles, async masks, table-miss entries, and the switches' events."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice
from typing import Any, Protocol, TypeVar, cast

from os_ken.controller import handler, ofp_event
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from testbed_controllers.routing.graph import HOST_PORT
from testbed_controllers.runtime import lanes
from testbed_controllers.runtime.openflow import Connection, InlineApp

F = TypeVar("F", bound=Callable[..., None])


def on(event: type, *states: str) -> Callable[[F], F]:
    """os-ken's set_ev_cls, with types."""
    return cast(Callable[[F], F], handler.set_ev_cls(event, list(states or [handler.MAIN_DISPATCHER])))


class Listener(Protocol):
    def switch_connected(self, switch: int) -> None: ...
    def switch_lost(self, switch: int) -> None: ...
    def claims_confirmed(self) -> None: ...
    def port_changed(self, switch: int, port: int, up: bool) -> None: ...
    def packet_in(self, switch: int, frame: bytes, holder: int) -> None: ...
    def peer_called(self, frame: bytes) -> None: ...
    def barrier_answered(self, switch: int, xid: int) -> None: ...
    def switch_error(self, switch: int, xid: int, error: str) -> None: ...


class SwitchApp(InlineApp):
    """Switch i has datapath id i + 1. Any other may connect, and is left alone."""

    def __init__(
        self, lane: int, hears_all: bool, listener: Listener, switches: dict[int, Connection], count: int
    ) -> None:
        super().__init__()
        self._count = count
        self.confirmed: set[int] = set()  # switches that report the role and mask we asked for
        self._lane, self._hears_all, self._listener, self._switches = lane, hears_all, listener, switches
        self._equal: set[int] = set()
        self._listening: set[int] = set()
        self._claiming: set[int] = set()
        self._last_query: dict[int, int] = {}

    def claim(self, switches: Iterable[int], holder: int) -> None:
        for switch in self._switches.keys() & switches:
            self._listening.add(switch)
            self._claiming.add(switch)
            self._set_masks(switch, lanes.table_miss(self._switches[switch], self._lane, cookie=holder + 1))

    def release(self, switch: int) -> None:
        if switch in self._listening:
            self._listening.remove(switch)
            self._set_masks(switch)

    def call_peers(self, frame: bytes, through: list[int]) -> None:
        """With no switches named, through the one that has been connected longest."""
        for connection in filter(None, map(self._switches.get, through or list(islice(self._switches, 1)))):
            connection.send_msg(lanes.to_peers(connection, self._lane, frame))

    def _packet_in_mask(self, switch: int) -> list[int]:
        """For [master or equal, slave]. Peers' calls come with the reason ACTION."""
        misses = self._hears_all or switch in self._listening
        return [misses << ofp.OFPR_NO_MATCH | 1 << ofp.OFPR_ACTION, 0]

    def _set_masks(self, switch: int, *then: Any) -> None:
        connection = self._switches[switch]
        self.confirmed.discard(switch)
        masks = parser.OFPSetAsync(connection, self._packet_in_mask(switch), [1 << ofp.OFPPR_MODIFY, 0], [0, 0])
        for message in (masks, *then, parser.OFPGetAsyncRequest(connection)):
            connection.send_msg(message)
        self._last_query[switch] = connection.xid

    def _report_port(self, switch: int, port: Any) -> None:
        down = port.state & ofp.OFPPS_LINK_DOWN or port.config & ofp.OFPPC_PORT_DOWN
        self._listener.port_changed(switch, port.port_no, not down)

    def _packet_in(self, switch: int, cookie: int, port: int, frame: bytes) -> None:
        if port == HOST_PORT:
            self._listener.packet_in(switch, frame, cookie - 1)
        elif port == ofp.OFPP_CONTROLLER:
            self._listener.peer_called(frame)

    @on(ofp_event.EventOFPStateChange, handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER)
    def _state_changed(self, event: Any) -> None:
        connection, dead = event.datapath, event.state == handler.DEAD_DISPATCHER
        if not 0 < (connection.id or 0) <= self._count or (
            dead and self._switches.get(connection.id - 1) is not connection
        ):
            return
        switch = connection.id - 1
        for known in (self.confirmed, self._equal, self._listening, self._claiming):
            known.discard(switch)  # masks and roles belong to one connection
        if dead:
            del self._switches[switch]
            self._listener.switch_lost(switch)
            return
        self._switches[switch] = connection
        connection.on_barrier = partial(self._listener.barrier_answered, switch)
        connection.on_packet_in = partial(self._packet_in, switch)
        for message in (
            parser.OFPRoleRequest(connection, ofp.OFPCR_ROLE_EQUAL, 0),
            *lanes.joining(connection, self._lane),
        ):
            connection.send_msg(message)
        self._set_masks(switch)
        self._listener.switch_connected(switch)
        for port in connection.ports.values():
            self._report_port(switch, port)

    @on(ofp_event.EventOFPRoleReply)
    def _role_reported(self, event: Any) -> None:
        if event.msg.role == ofp.OFPCR_ROLE_EQUAL:
            self._equal.add(event.msg.datapath.id - 1)

    @on(ofp_event.EventOFPGetAsyncReply)
    def _mask_reported(self, event: Any) -> None:
        reply, switch = event.msg, event.msg.datapath.id - 1
        if reply.xid != self._last_query[switch]:
            return
        if switch in self._equal and reply.packet_in_mask == self._packet_in_mask(switch):
            self.confirmed.add(switch)
        if switch in self._claiming:
            self._claiming.remove(switch)
            if not self._claiming:
                self._listener.claims_confirmed()

    @on(ofp_event.EventOFPPortStatus)
    def _port_status(self, event: Any) -> None:
        if event.msg.reason != ofp.OFPPR_DELETE:
            self._report_port(event.msg.datapath.id - 1, event.msg.desc)

    @on(ofp_event.EventOFPPacketIn)
    def _unusual_packet_in(self, event: Any) -> None:
        message = event.msg
        message.datapath.on_packet_in(message.cookie, message.match["in_port"], bytes(message.data))

    @on(ofp_event.EventOFPErrorMsg)
    def _error(self, event: Any) -> None:
        message = event.msg
        error = ofp.ofp_error_code_to_str(message.type, message.code)
        self._listener.switch_error(message.datapath.id - 1, message.xid, error)
