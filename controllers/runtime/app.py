"""The os-ken app: roles, async masks, and the switches' events."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar, cast

from os_ken.controller import handler, ofp_event
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from controllers.routing.graph import HOST_PORT
from controllers.runtime.openflow import Connection, InlineApp

F = TypeVar("F", bound=Callable[..., None])


def on(event: type, *states: str) -> Callable[[F], F]:
    """os-ken's set_ev_cls, with types."""
    return cast(Callable[[F], F], handler.set_ev_cls(event, list(states or [handler.MAIN_DISPATCHER])))


class Listener(Protocol):
    def hears(self, switch: int) -> bool: ...
    def packet_in(self, switch: int, frame: bytes) -> None: ...
    def barrier_answered(self, switch: int, xid: int) -> None: ...
    def switch_error(self, switch: int, xid: int, error: str) -> None: ...


class SwitchApp(InlineApp):
    """Switch i has datapath id i + 1."""

    def __init__(self, listener: Listener, switches: dict[int, Connection]) -> None:
        super().__init__()
        self.confirmed: set[int] = set()  # switches that report the role and mask we asked for
        self._listener = listener
        self._switches = switches
        self._equal: set[int] = set()

    def _packet_in_mask(self, switch: int) -> list[int]:
        """For [master or equal, slave]."""
        return [1 << ofp.OFPR_NO_MATCH if self._listener.hears(switch) else 0, 0]

    @on(ofp_event.EventOFPStateChange, handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER)
    def _state_changed(self, event: Any) -> None:
        connection = event.datapath
        if connection.id is None:
            return
        switch = connection.id - 1
        self.confirmed.discard(switch)
        self._equal.discard(switch)
        if event.state == handler.DEAD_DISPATCHER:
            return
        self._switches[switch] = connection
        connection.send_msg(parser.OFPRoleRequest(connection, ofp.OFPCR_ROLE_EQUAL, 0))
        connection.send_msg(parser.OFPSetAsync(connection, self._packet_in_mask(switch), [0, 0], [0, 0]))
        if self._listener.hears(switch):
            to_controller = parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)
            miss = parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [to_controller])
            connection.send_msg(parser.OFPFlowMod(connection, priority=0, instructions=[miss]))
        connection.send_msg(parser.OFPGetAsyncRequest(connection))

    @on(ofp_event.EventOFPRoleReply)
    def _role_reported(self, event: Any) -> None:
        if event.msg.role == ofp.OFPCR_ROLE_EQUAL:
            self._equal.add(event.msg.datapath.id - 1)

    @on(ofp_event.EventOFPGetAsyncReply)
    def _mask_reported(self, event: Any) -> None:
        switch = event.msg.datapath.id - 1
        if switch in self._equal and event.msg.packet_in_mask == self._packet_in_mask(switch):
            self.confirmed.add(switch)

    @on(ofp_event.EventOFPPacketIn)
    def _packet_in(self, event: Any) -> None:
        message = event.msg
        switch = message.datapath.id - 1
        # A new connection hears everything until its mask is set.
        if self._listener.hears(switch) and message.match["in_port"] == HOST_PORT:
            self._listener.packet_in(switch, bytes(message.data))

    @on(ofp_event.EventOFPBarrierReply)
    def _barrier_answered(self, event: Any) -> None:
        self._listener.barrier_answered(event.msg.datapath.id - 1, event.msg.xid)

    @on(ofp_event.EventOFPErrorMsg)
    def _error(self, event: Any) -> None:
        message = event.msg
        error = ofp.ofp_error_code_to_str(message.type, message.code)
        self._listener.switch_error(message.datapath.id - 1, message.xid, error)
