"""The os-ken example, but it leaves the flows over a failed link as they are, and ignores new ones for a moment."""

import time

import shortest_path
from os_ken.controller import ofp_event
from os_ken.controller.handler import MAIN_DISPATCHER, set_ev_cls


class NeverMends(shortest_path.ShortestPath):
    busy_until = 0

    @set_ev_cls(ofp_event.EventOFPPortStatus, MAIN_DISPATCHER)
    def port_changed(self, event):
        if event.msg.desc.state & event.msg.datapath.ofproto.OFPPS_LINK_DOWN:
            self.down.add((event.msg.datapath.id, event.msg.desc.port_no))
            self.busy_until = time.monotonic() + 0.2

    def route(self, *arguments):
        return [] if time.monotonic() < self.busy_until else super().route(*arguments)
