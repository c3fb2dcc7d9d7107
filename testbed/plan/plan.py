"""A scenario with its network built and its requests drawn."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from controllers.routing.config import ClusterConfig
from testbed.plan.cluster import cluster_config
from testbed.scenario.consistency import ConsistencySection
from testbed.scenario.controllers import ControllersSection
from testbed.scenario.loading import open_scenario, validate
from testbed.scenario.schema import Scenario
from testbed.topology.model import Topology
from testbed.topology.sources import build_topology
from testbed.traffic.generate import generate_requests
from testbed.traffic.requests import Requests


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    topology: Topology
    requests: Requests
    cluster: ClusterConfig

    def oracle(self) -> "Plan":
        """The same network and requests, under one strictly serialised controller."""
        scenario = self.scenario.model_copy(
            update={
                "controllers": ControllersSection(count=1),
                "consistency": ConsistencySection(model="serial"),
            }
        )
        return replace(self, scenario=scenario, cluster=cluster_config(scenario, self.topology))


def make_plan(scenario: Scenario) -> Plan:
    topology = build_topology(scenario.topology, scenario.seed)
    cluster = cluster_config(scenario, topology)
    return Plan(scenario, topology, generate_requests(scenario.traffic, topology, scenario.seed), cluster)


def load_plan(path: Path, overrides: Iterable[str] = ()) -> Plan:
    """Every kind of bad input is found here, before anything starts."""
    document = open_scenario(path, overrides)
    with document.locating():
        return make_plan(validate(Scenario, document))
