"""A scenario with its network built and its requests drawn."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from controllers.consistency.policies import make_policy
from controllers.plugins import PluginError
from controllers.routing.config import ClusterConfig
from controllers.routing.state import NetworkState
from testbed.errors import InputError
from testbed.plan.cluster import cluster_config, cluster_size
from testbed.plan.combinations import senseless
from testbed.plan.faults import OF_THE_NETWORK, Fault, resolve_faults
from testbed.plan.names import Names
from testbed.plan.preload import preloaded_flows
from testbed.scenario.consistency import ConsistencySection
from testbed.scenario.controllers import ControllersSection
from testbed.scenario.loading import open_scenario, validate
from testbed.scenario.problems import ScenarioError
from testbed.scenario.schema import Scenario
from testbed.topology.model import Topology
from testbed.topology.sources import build_topology
from testbed.traffic.generate import generate_preload, generate_requests
from testbed.traffic.requests import Requests


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    topology: Topology
    requests: Requests
    cluster: ClusterConfig
    faults: tuple[Fault, ...]

    @property
    def longest_wait_s(self) -> float:
        """A silence longer than this means that the unanswered requests are lost."""
        settings = self.cluster.consistency
        timers = [level.timer_s for level in settings.levels if settings.sync == "all" and level.timer_s < math.inf]
        transit = sum(link.delay_s for link in self.topology.links)
        return 3 + max(timers, default=0) + 8 * self.cluster.conditions.longest_s + transit

    def oracle(self) -> "Plan":
        """The same network, its faults and the requests, under one strictly serialised controller."""
        changes = {
            "controllers": ControllersSection(count=1),
            "consistency": ConsistencySection(model="serial"),
            "faults": [fault for fault in self.scenario.faults if fault.kind in OF_THE_NETWORK],
        }
        return _complete(self.scenario.model_copy(update=changes), self.topology, self.requests)


def make_plan(scenario: Scenario) -> Plan:
    topology = build_topology(scenario.topology, scenario.seed)
    return _complete(scenario, topology, generate_requests(scenario.traffic, topology, scenario.seed))


def load_plan(path: Path, overrides: Iterable[str] = ()) -> Plan:
    """Every kind of bad input is found here, before anything starts."""
    document = open_scenario(path, overrides)
    with document.locating():
        return make_plan(validate(Scenario, document))


def _complete(scenario: Scenario, topology: Topology, requests: Requests) -> Plan:
    size = cluster_size(scenario)
    names = Names(topology, size)
    faults = resolve_faults(scenario.faults, names, size, float(requests.at_s[-1]))
    cluster = cluster_config(scenario, topology, names, faults)
    if problems := [*senseless(scenario), *names.problems]:
        raise ScenarioError(*problems)
    try:
        if cluster.cost:
            NetworkState.at_start(cluster)
        if cluster.consistency.adaptation:
            make_policy(cluster.consistency.adaptation, scenario.seed)
        if scenario.traffic.preload:
            preload = generate_preload(scenario.traffic, topology, scenario.seed)
            cluster = replace(cluster, preload=preloaded_flows(cluster, preload))
    except PluginError as error:
        raise InputError(str(error)) from None
    return Plan(scenario, topology, requests, cluster, faults)
