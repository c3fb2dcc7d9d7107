"""Limits each direction of each link to its capacity, with a finite queue: the kernel's htb over a FIFO.

A full queue drops its oldest packet. That loses as many as dropping the newest would, but falls on all flows alike:
packets come in batches, and the newest are always those from furthest away. It also spares the sender an error, on
which Open vSwitch would give up the rest of its batch.
"""

import json
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.emulation.network import filters
from testbed.emulation.network.fabric import Network
from testbed.emulation.sandbox.processes import run_tool
from testbed.history.packets import Shape
from testbed.plan.carrying import buffer_of
from testbed.plan.plan import Plan

# With fewer frames than these, flows that fit a link would overflow it whenever their packets came together.
_LEAST_BURST, _LEAST_QUEUE = 8, 20
_FIFO = "pfifo_head_drop"
_MOST_BPS = 10**11  # no emulated switch is quicker, and tc's sizes would overflow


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
    """With `only_streams`, other packets pass unlimited: their rates are not scaled, and they would delay a setup."""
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
        run_tool("tc", "-n", namespace, "-batch", "-", feed="\n".join(commands) + "\n")


def queue_drops(network: Network) -> NDArray[np.int64]:
    """By edge, as the kernel has counted them."""
    found: dict[str, Any] = {}
    for daemon in network.daemons:
        queues = json.loads(run_tool("tc", "-n", daemon.namespace.name, "-json", "-statistics", "qdisc", "show"))
        found |= {queue["dev"]: queue["drops"] for queue in queues if queue["kind"] == _FIFO}
    return np.array([found[end.name] for end in network.edge_ends()], np.int64)
