"""Where a packet ended, and why."""

import re

from testbed.emulation.channel.complaints import error_name
from testbed.emulation.channel.log import ChannelLog
from testbed.emulation.network import ethernet
from testbed.emulation.network.fabric import Network
from testbed.emulation.sandbox.processes import run_tool
from testbed.errors import TestbedError
from testbed.history.watched import Hop, Journey, cycle_words
from testbed_controllers.runtime import openflow
from testbed_controllers.runtime.openflow import Message

_MOST_ENDS = 3
_STEP = re.compile(r"^ *(\d+)\. (.*)$", re.MULTILINE)


class Explainer:
    """The links show where. The control channel, and the switch's own trace of its tables and groups, show why."""

    def __init__(self, network: Network, log: ChannelLog) -> None:
        self._network, self._graph, self._log = network, network.graph, log

    def fate(self, journey: Journey | None) -> str:
        """Such as `ended at s2, which ...`."""
        if not (journey and journey.hops):
            return "never reached its switch"
        if cycle := journey.cycle(self._graph, laps=1 + max(1, journey.times_sent)):
            return f"went round {cycle_words(cycle)}"
        meant = self._graph.host_with.get(ethernet.addresses_in(journey.as_sent)["ip_dst"])
        if meant and meant.switch in journey.discarded:
            return f"reached {meant.name}, which discards it: {journey.discarded[meant.switch]}"
        last = {hop.switch: hop for hop in sorted(journey.hops)}
        passed_on = {
            self._graph.head[e] for hop in journey.hops if (e := self._graph.edge_at(hop.switch, hop.port)) is not None
        }
        ends = [hop for switch, hop in last.items() if switch not in passed_on] or [max(journey.hops)]
        told = [
            f"{self._place(journey, hop)}, {self._why(journey, hop)}" for hop in sorted(ends, reverse=True)[:_MOST_ENDS]
        ]
        more = f"; and at {len(ends) - _MOST_ENDS} more" if len(ends) > _MOST_ENDS else ""
        return f"ended at {'; and at '.join(told)}{more}"

    def _place(self, journey: Journey, hop: Hop) -> str:
        before = (journey.way_to(self._graph, hop) or [])[:-1]
        return f"s{hop.switch + 1}" + (
            f" (by way of {', '.join(f's{switch + 1}' for switch in before)})" if before else ""
        )

    def _why(self, journey: Journey, hop: Hop) -> str:
        if not self._network.switches[hop.switch].running:
            return "which is down"
        since, name = self._log.since(hop.at), ethernet.identity(hop.frame)[:40]
        about = [
            message
            for message in since
            if message.kind in (openflow.PACKET_IN, openflow.PACKET_OUT)
            and ethernet.identity(openflow.frame_in(message.data))[:40] == name
        ]
        asked = [message for message in about if message.to_controller and message.switch == hop.switch]
        to_host = journey.reached(hop.switch) or hop.switch in journey.discarded
        handed = "only to its own host" if to_host else "to no working link"
        if not asked:
            unread = (m for m in since if m.to_controller and m.switch == hop.switch and openflow.is_unreadable(m))
            if question := next((message for message in unread if hop.frame[14:] in message.data), None):
                return f"which asked c{question.controller + 1} by a Nicira PACKET_IN, which the tap cannot read"
            return self._by_the_tables(hop, handed)
        who = " and ".join(dict.fromkeys(f"c{message.controller + 1}" for message in asked))
        later = [message for message in since if message.at > asked[0].at]
        if answer := next((m for m in about if not m.to_controller and m.at > asked[0].at), None):
            return f"which asked {who}; the PACKET_OUT in answer {_outcome(answer, later) or f'sent it {handed}'}"
        connections = {message.connection for message in asked}
        answers = [m for m in later if m.connection in connections and not m.to_controller]
        if any(m.kind == openflow.PACKET_OUT and not openflow.frame_in(m.data) for m in answers):
            return (
                f"which asked {who}, and got an empty PACKET_OUT; Open vSwitch buffers no packets, so a PACKET_OUT "
                "must carry the packet as its data"
            )
        unread_words = ", only messages that the tap cannot read" * any(map(openflow.is_unreadable, answers))
        return f"which asked {who}, and got no PACKET_OUT for it{unread_words}"

    def _by_the_tables(self, hop: Hop, handed: str) -> str:
        switch = self._network.switches[hop.switch]
        flow = f"in_port={hop.port},{ethernet.as_flow(hop.frame)}"
        try:
            trace = run_tool(
                "ovs-appctl", "--timeout=5", f"--target={switch.daemon.control}", "ofproto/trace", switch.name, flow
            )
        except TestbedError:
            trace = ""
        if not (steps := list(_STEP.finditer(trace))):
            return f"which sent it {handed}"
        if "pop_mpls" in trace[: steps[-1].start()]:  # The trace is given no headers under a label, so it guesses on.
            return f"which took its MPLS label off, and then sent it {handed}"
        (table, entry), after = steps[-1].groups(), trace[steps[-1].end() :].partition("\nFinal flow")[0]
        if "CONTROLLER" in after or "No match" in entry:
            if not any(at_switch == hop.switch for _, at_switch in self._log.connected.values()):
                return "which has no entry for it, and no connection to a controller"
            return (
                f"whose table {table} has no entry for it"
                if "No match" in entry
                else "whose PACKET_IN no controller takes"
            )
        actions = [line.strip() for line in after.splitlines() if line.strip() and line.strip()[:2] not in (">>", "->")]
        where = f"where the entry '{entry}' in table {table}"
        if actions in ([], ["drop"]):
            return f"{where} drops it"
        ports = dict.fromkeys(map(int, re.findall(r"output:(\d+)", after)))
        notes = [self._port_words(hop, port) for port in ports]
        return f"{where} does '{', '.join(actions)}'" + (
            f": {'; '.join(notes)}" if notes else f", which sends it {handed}"
        )

    def _port_words(self, hop: Hop, port: int) -> str:
        if port == hop.port:
            return f"it came in by port {port}, and a switch does not send it back"
        if host := self._graph.host_at.get((hop.switch, port)):
            return f"port {port} leads to {host.name}"
        if (edge := self._graph.edge_at(hop.switch, port)) is None:
            return f"there is no port {port}"
        ahead = f"s{self._graph.head[edge] + 1}"
        return f"port {port} leads to {ahead}" + (
            "" if self._network.is_link_up(edge // 2) else ", and that link is down"
        )


def _outcome(packet_out: Message, later: list[Message]) -> str | None:
    """If it sent the packet nowhere."""
    for error in (m for m in later if m.kind == openflow.ERROR and m.connection == packet_out.connection):
        if packet_out.data[:64] in error.data:  # it quotes at least that much of what it refuses
            return f"was refused with {error_name(error)}"
    return None if openflow.actions_in(packet_out.data) else "has no actions, and so drops it"
