"""A plain os-ken app, as the library's examples are written: its threads, its messages, and networkx.

It does not synchronise with its peers, which can only flatter it.
    python plain_app.py FOLDER INDEX COUNT PORT
"""

import json
import sys
from itertools import pairwise
from pathlib import Path
from typing import Any

import networkx as nx
from os_ken import cfg
from os_ken.base.app_manager import AppManager, OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER
from os_ken.controller.ofp_handler import OFPHandler
from os_ken.lib.packet import packet, udp
from os_ken.ofproto import ofproto_protocol
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from testbed_controllers.runtime.app import on
from testbed_controllers.runtime.packets import read_payload


class PlainApp(OSKenApp):  # type: ignore[misc]
    def __init__(self, folder: Path, me: int, count: int) -> None:
        super().__init__()
        self._folder, self._me, self._count = folder, me, count
        edges = json.loads((folder / "edges.json").read_text())
        self._graph = nx.DiGraph((a, b, {"port": port, "room": room, "cost": 1}) for a, b, port, room in edges)
        self._switches: dict[int, Any] = {}
        self._confirmed: set[int] = set()
        self._barriers: dict[tuple[Any, int], tuple[set[Any], Any]] = {}

    @on(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def connected(self, event: Any) -> None:
        switch, index = event.msg.datapath, event.msg.datapath_id - 1
        self._switches[index] = switch
        ours = index % self._count == self._me
        switch.send_msg(parser.OFPRoleRequest(switch, ofp.OFPCR_ROLE_EQUAL, 0))
        switch.send_msg(parser.OFPSetAsync(switch, [int(ours), 0], [0, 0], [0, 0]))
        if ours:
            self._add(switch, 0, parser.OFPMatch(), ofp.OFPP_CONTROLLER)
        switch.send_msg(parser.OFPGetAsyncRequest(switch))

    @on(ofp_event.EventOFPGetAsyncReply, CONFIG_DISPATCHER, "main")
    def confirmed(self, event: Any) -> None:
        self._confirmed.add(event.msg.datapath.id)
        if len(self._confirmed) == len(self._graph):
            (self._folder / f"ready{self._me}").touch()

    @on(ofp_event.EventOFPPacketIn)
    def packet_in(self, event: Any) -> None:
        message = event.msg
        wanted, ports = read_payload(message.data), packet.Packet(message.data).get_protocol(udp.udp)
        if wanted is None or message.match["in_port"] != 1:
            return
        path = nx.dijkstra_path(
            self._graph, wanted.src, wanted.dst, lambda a, b, edge: edge["cost"] if edge["room"] >= wanted.bps else None
        )
        edges = [self._graph.edges[ends] for ends in pairwise(path)]
        for edge in edges:
            edge.update(cost=edge["cost"] + 1, room=edge["room"] - wanted.bps)
        match = parser.OFPMatch(eth_type=0x0800, ip_proto=17, udp_src=ports.src_port, udp_dst=ports.dst_port)
        waiting = {self._switches[index] for index in path}
        for index, port in zip(path, [*(edge["port"] for edge in edges), 1], strict=True):
            switch = self._switches[index]
            self._add(switch, 100, match, port)
            switch.send_msg(barrier := parser.OFPBarrierRequest(switch))
            self._barriers[switch, barrier.xid] = waiting, message

    @on(ofp_event.EventOFPBarrierReply)
    def barrier(self, event: Any) -> None:
        waiting, held = self._barriers.pop((event.msg.datapath, event.msg.xid))
        waiting.remove(event.msg.datapath)
        if not waiting:
            actions = [parser.OFPActionOutput(ofp.OFPP_TABLE)]
            held.datapath.send_msg(parser.OFPPacketOut(held.datapath, ofp.OFP_NO_BUFFER, 1, actions, held.data))

    @staticmethod
    def _add(switch: Any, priority: int, match: Any, port: int) -> None:
        output = parser.OFPActionOutput(port, ofp.OFPCML_NO_BUFFER)
        actions = parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [output])
        switch.send_msg(parser.OFPFlowMod(switch, priority=priority, match=match, instructions=[actions]))


if __name__ == "__main__":
    cfg.CONF(["--ofp-listen-host=127.0.0.1", f"--ofp-tcp-listen-port={sys.argv[4]}"])
    ofproto_protocol.set_app_supported_versions([ofp.OFP_VERSION])
    manager = AppManager.get_instance()
    handler = manager.instantiate(OFPHandler)
    manager.instantiate(PlainApp, Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])).start()
    handler.start().wait()
