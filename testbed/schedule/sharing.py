"""Whether arms can share one fabric without disturbing each other."""

from collections.abc import Sequence

from testbed.plan.cluster import cluster_size
from testbed.plan.plan import draw_inputs
from testbed.scenario.schema import Scenario

_MOST_ARMS = 8
# Each has a connection to every switch, and takes memory and time to start.
_MOST_CONTROLLERS = 10


def why_apart(scenarios: Sequence[Scenario]) -> str:
    """Empty if they can be played together."""
    asked = {scenario.emulation.arms for scenario in scenarios}
    if "in_turn" in asked:
        return "emulation.arms asks for that"
    if any(scenario.is_watched for scenario in scenarios):
        return "a controller that is watched from outside has the switches to itself"
    if any(scenario.traffic.carry for scenario in scenarios):
        return "their flows' traffic would share the links"
    if any(scenario.faults for scenario in scenarios):
        return "faults would disturb the other arms"
    if any(scenario.switches.table_size for scenario in scenarios):
        return "the switches' tables are limited"
    if len({(s.emulation.datapath, s.emulation.switches_per_daemon) for s in scenarios}) > 1:
        return "their emulation settings differ"
    if len(scenarios) > _MOST_ARMS:
        return f"there are more than {_MOST_ARMS} of them"
    if (controllers := sum(map(cluster_size, scenarios))) > _MOST_CONTROLLERS and "together" not in asked:
        return f"{controllers} controllers on every switch would slow them all"
    topologies, requests = zip(*map(draw_inputs, scenarios), strict=True)
    # Capacities may differ: they are only in the controllers' books.
    if len({tuple((link.a, link.b, link.delay_s) for link in topology.links) for topology in topologies}) > 1:
        return "their networks differ"
    return "their numbers of requests differ" if len(set(map(len, requests))) > 1 else ""
