"""A scenario with its network built and its requests drawn."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from msgspec import structs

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
from testbed.scenario.document import Document
from testbed.scenario.limits import MAX_CONTROLLERS
from testbed.scenario.loading import open_scenario, validate
from testbed.scenario.problems import Missing, Problem, ScenarioError
from testbed.scenario.salvage import original, salvage
from testbed.scenario.schema import Scenario
from testbed.topology.model import Topology
from testbed.topology.sources import build_topology
from testbed.traffic.generate import generate_preload, generate_requests, traffic_problems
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
    topology, requests = _inputs(scenario)
    return _complete(scenario, replace(topology, notes=topology.notes + requests.notes), requests)


def load_plan(path: Path, overrides: Iterable[str] = ()) -> Plan:
    """Every kind of bad input is found here, before anything starts."""
    document = open_scenario(path, overrides)
    with document.locating():
        try:
            scenario = validate(Scenario, document)
        except ScenarioError as error:
            raise ScenarioError(*error.problems, *_missing_names(document, error.problems)) from None
        return make_plan(scenario)


def _inputs(scenario: Scenario) -> tuple[Topology, Requests]:
    topology = build_topology(scenario.topology, scenario.seed, with_spans=bool(scenario.controllers.at))
    try:
        return topology, generate_requests(scenario.traffic, topology, scenario.seed)
    except ScenarioError as error:
        raise ScenarioError(*error.problems, *_resolve(scenario, topology, math.inf)[2]) from None


def _resolve(
    scenario: Scenario, topology: Topology, end_s: float
) -> tuple[ClusterConfig, tuple[Fault, ...], list[Problem]]:
    size = cluster_size(scenario)
    names = Names(topology, size)
    faults = resolve_faults(scenario.faults, names, size, end_s)
    return cluster_config(scenario, topology, names, faults), faults, [*senseless(scenario), *names.problems]


def _missing_names(document: Document, known: Iterable[Problem]) -> list[Problem]:
    """Those in the valid part of a faulty scenario. Any other problem there may come from what was left out."""
    if (salvaged := salvage(Scenario, document)) is None:
        return []
    scenario, origins = salvaged
    if any(problem.key[:2] in (("controllers", "count"), ("controllers",)) for problem in known):
        scenario = scenario.model_copy(update={"controllers": ControllersSection(count=MAX_CONTROLLERS)})
    try:
        topology = build_topology(scenario.topology, scenario.seed)
    except ScenarioError as error:
        return list(error.problems)
    topology = replace(topology, spans_s=(0.0,) * len(topology.links))
    found = [*traffic_problems(scenario.traffic, topology), *_resolve(scenario, topology, math.inf)[2]]
    return [replace(problem, key=original(problem.key, origins)) for problem in found if isinstance(problem, Missing)]


def _complete(scenario: Scenario, topology: Topology, requests: Requests) -> Plan:
    cluster, faults, problems = _resolve(scenario, topology, float(requests.at_s[-1]))
    if problems:
        raise ScenarioError(*problems)
    try:
        if cluster.cost:
            NetworkState.at_start(cluster)
        if cluster.consistency.adaptation:
            make_policy(cluster.consistency.adaptation, scenario.seed)
        if scenario.traffic.preload:
            preload = generate_preload(scenario.traffic, topology, scenario.seed)
            cluster = structs.replace(cluster, preload=preloaded_flows(cluster, preload))
    except PluginError as error:
        raise InputError(str(error)) from None
    return Plan(scenario, topology, requests, cluster, faults)
