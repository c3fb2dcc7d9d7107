"""The order in which a path's entries go to its switches."""

from testbed_controllers.routing.actions import CarryOut
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import Admit, Move

Hops = list[tuple[int, int]]  # switches, each with the port that it forwards to


def stages_of(action: CarryOut, graph: Graph, config: ClusterConfig) -> list[Hops]:
    """Each stage is confirmed before the next is sent.

    A new entry replaces the flow's old one at that switch. So while a flow sends, the switches at which it turns
    another way come last, one at a time, from the destination backwards. A packet then always finds a whole path, and
    none that leads back.
    """
    assert isinstance(action.op, Admit | Move)
    hops = graph.hops(action.op.flow.path)
    if not (config.carrying and isinstance(action.op, Move) and action.ended):
        return [hops]
    before = dict(graph.hops(action.ended.path))
    turning = [(switch, port) for switch, port in hops if before.get(switch, port) != port]
    return [[hop for hop in hops if hop not in turning], *([hop] for hop in reversed(turning))]
