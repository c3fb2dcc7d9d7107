"""Makes the links the only bottleneck: scales all rates down, limits each link, and enlarges every other buffer."""

import ctypes
import json
import math
import os
import socket
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from testbed.emulation.network import filters
from testbed.emulation.network.fabric import Network
from testbed.emulation.sandbox.processes import run_batch, run_tool
from testbed.history.packets import FRAME_BITS, Shape
from testbed.plan.plan import Plan
from testbed.plan.workloads import buffer_of
from testbed_controllers.routing.graph import edges_of

# A small part of what a core can forward (docs/performance.md), so that setups are hardly slowed and stalls are rare.
_HOPS_A_SECOND_A_CORE = 5000
_MOST_CORES = 4  # one process sends for all hosts
_FULLEST = 1.25  # that eviction and admission leave the network as a whole, with the hops to the hosts
_DELAYED_HOP = 2  # costs as much as this many others, as it passes through a process of ours
_BYTES = 1 << 24
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE, _PIDFD_GETFD = 32, 33, 438
_EMPTY_FRAME = bytes(12) + b"\x88\xb6" + bytes(46)  # of an EtherType for local experiments, which no host takes
_libc = ctypes.CDLL(None)
# With fewer frames than these, flows that fit a link would overflow it whenever their packets came together.
_LEAST_BURST, _LEAST_QUEUE = 8, 20
_FIFO = "pfifo_head_drop"
_MOST_BPS = 10**11  # no emulated switch is quicker, and tc's sizes would overflow


def scale_for(plan: Plan) -> float:
    """What all rates and capacities are divided by. It depends only on what all the arms of a run share."""
    if plan.scenario.emulation.scale:
        return plan.scenario.emulation.scale
    cores, delayed = min(len(os.sched_getaffinity(0)), _MOST_CORES), any(k.delay_s for k in plan.topology.links)
    needed = _peak_bit_hops(plan) / FRAME_BITS * (_DELAYED_HOP if delayed else 1) / (cores * _HOPS_A_SECOND_A_CORE)
    step = 10 ** max(0, math.floor(math.log10(needed)) - 1)
    return float(math.ceil(needed / step) * step)


def _peak_bit_hops(plan: Plan) -> float:
    """The most bits a second that the switches would forward, were every request admitted to a shortest path."""
    requests, graph = plan.requests, nx.Graph((link.a, link.b) for link in plan.topology.links)
    reach = {src: nx.single_source_shortest_path_length(graph, src) for src in set(requests.src.tolist())}
    hops = np.array(
        [reach[src][dst] + 1 for src, dst in zip(requests.src.tolist(), requests.dst.tolist(), strict=True)]
    )
    loads = 1.0 * requests.bps * hops
    order = np.concatenate([requests.at_s, requests.at_s + requests.lifetime_s]).argsort(kind="stable")
    peak = float(np.concatenate([loads, -loads])[order].cumsum().max())
    preloaded = sum(flow.bps * (len(edges_of(flow.path)) + 1) for flow in plan.preload.flows)
    # With lifetimes, the preloaded flows leave as the requests' come.
    asked = max(peak, preloaded) if plan.preload.left_s else peak + preloaded
    return min(asked, _FULLEST * 2 * sum(link.capacity_bps for link in plan.topology.links))


def enlarge(raw: socket.socket) -> None:
    for forced, limited in ((_SO_SNDBUFFORCE, socket.SO_SNDBUF), (_SO_RCVBUFFORCE, socket.SO_RCVBUF)):
        try:
            raw.setsockopt(socket.SOL_SOCKET, forced, _BYTES)
        except PermissionError:  # only root may pass the machine's limit
            raw.setsockopt(socket.SOL_SOCKET, limited, _BYTES)


def enlarge_the_daemons(network: Network) -> None:
    """A packet that waits in a link's queue is still charged to the socket that sent it. Open vSwitch has one for all
    ports, which by default holds some 250 packets: one full link would then make its neighbours lose packets too.
    Where the buffers cannot be enlarged, the scoring finds those losses, and does not take them for congestion.
    """
    for host in {network.switches[h.switch].daemon: h for h in network.graph.hosts if not network.kernel}.values():
        switch = network.switches[host.switch]
        # It opens its sending socket with its first packet.
        packet = f"in_port=controller packet={_EMPTY_FRAME.hex()} actions=output:{host.port}"
        run_tool("ovs-ofctl", "-O", "OpenFlow13", "packet-out", switch.name, packet)
        with suppress(OSError):  # before Linux 5.6, or where tracing one's own processes is forbidden
            _enlarge_packet_sockets(switch.daemon.pid)


def _enlarge_packet_sockets(pid: int) -> None:
    process = os.pidfd_open(pid)
    try:
        for entry in Path(f"/proc/{pid}/fd").iterdir():
            if (
                str(entry.readlink()).startswith("socket:")
                and (copy := _libc.syscall(_PIDFD_GETFD, process, int(entry.name), 0)) >= 0
            ):
                with socket.socket(fileno=copy) as raw:
                    if raw.family == socket.AF_PACKET:
                        enlarge(raw)
    finally:
        os.close(process)


def shapes_of(plan: Plan, scale: float, frame_bytes: int) -> list[Shape]:
    queue_s, burst_s = buffer_of(plan.scenario)
    rates = (max(1, round(min(link.capacity_bps / scale, _MOST_BPS) / 8)) for link in plan.topology.links)
    return [
        Shape(
            rate,
            max(_LEAST_BURST, round(burst_s * rate / frame_bytes)),
            max(_LEAST_QUEUE, round(queue_s * rate / frame_bytes)),
        )
        for rate in rates
    ]


def shape_links(network: Network, shapes: list[Shape], frame_bytes: int, only_streams: bool) -> None:
    """Limits each direction of each link to its capacity, with a finite queue: the kernel's htb over a FIFO.

    A full queue drops its oldest packet. That loses as many as dropping the newest would, but falls on all flows alike:
    packets come in batches, and the newest are always those from furthest away. It also spares the sender an error, on
    which Open vSwitch would give up the rest of its batch.

    With `only_streams`, other packets pass unlimited: their rates are not scaled, and they would delay a setup.
    """
    lines = defaultdict[str, list[str]](list)
    for edge, end in enumerate(network.edge_ends()):
        (rate, burst, queue), device = shapes[edge // 2], f"dev {end.name}"
        size = (burst - 1) * frame_bytes  # htb sends until it is in debt, so one frame more
        lines[end.node.namespace.name] += [
            f"qdisc add {device} root handle 1: htb default {0 if only_streams else 1}",
            f"class add {device} parent 1: classid 1:1 htb rate {rate}bps burst {size} cburst {size} quantum 1514",
            f"qdisc add {device} parent 1:1 {_FIFO} limit {queue}",
            *[f'filter add {device} parent 1: bpf bytecode "{filters.for_tc(filters.STREAMS)}" flowid 1:1']
            * only_streams,
        ]
    for namespace, commands in lines.items():
        run_batch("tc", "-n", namespace, lines=commands)


def queue_drops(network: Network) -> NDArray[np.int64]:
    """By edge, as the kernel has counted them."""
    found: dict[str, Any] = {}
    for daemon in network.daemons:
        queues = json.loads(run_tool("tc", "-n", daemon.namespace.name, "-json", "-statistics", "qdisc", "show"))
        found |= {queue["dev"]: queue["drops"] for queue in queues if queue["kind"] == _FIFO}
    return np.array([found[end.name] for end in network.edge_ends()], np.int64)
