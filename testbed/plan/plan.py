"""A scenario with its network built and its requests drawn."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

from testbed.errors import InputError
from testbed.inputs.document import Document
from testbed.inputs.limits import MAX_CONTROLLERS
from testbed.inputs.problems import Missing, Problem, ScenarioError
from testbed.inputs.text import Text
from testbed.plan.cluster import (
    allowed_transit_s,
    cluster_config,
    cluster_size,
    host_retry_s,
    plugin_of,
    with_its_protocol,
)
from testbed.plan.combinations import baseline_of, oracle_of, senseless, unread_by_own_protocol
from testbed.plan.distances import Distances, distances_of
from testbed.plan.faults import Fault, resolve_faults
from testbed.plan.names import Names
from testbed.plan.preload import Preload, make_preload
from testbed.plan.workloads import Workload, workload_of
from testbed.scenario.controllers import ControllersSection
from testbed.scenario.loading import open_scenario, original, salvage, scenario_in
from testbed.scenario.schema import Scenario
from testbed.scenario.traffic import TrafficSection
from testbed.topology.build import build_topology
from testbed.topology.model import Topology
from testbed.traffic.generate import expected_end_s, generate_requests, traffic_problems
from testbed.traffic.pairs import with_demands
from testbed.traffic.requests import Requests
from testbed_controllers.plugins import Plugin, PluginError
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.graph import Graph
from testbed_controllers.routing.operations import flow_id, request_of
from testbed_controllers.routing.state import NetworkState, load_cost

ClusterKind = Literal["ours", "floor", "started", "connected"]  # the last two are outside controllers


@contextmanager
def _as_bad_input() -> Iterator[None]:
    try:
        yield
    except PluginError as error:
        raise InputError(str(error)) from None


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    topology: Topology
    requests: Requests
    config: ClusterConfig | None  # what our own controllers are told
    faults: tuple[Fault, ...]
    distances: Distances
    preload: Preload = field(default_factory=Preload)  # the same for all arms; `config` deals it to the controllers
    bare: bool = False  # emulated by the floor controller
    score: Plugin | None = None  # the edge cost that scoring uses; None is live flows plus one

    @property
    def kind(self) -> ClusterKind:
        if self.config:
            return "floor" if self.bare else "ours"
        return "started" if self.scenario.controllers.command else "connected"

    @property
    def outside(self) -> bool:
        """Its controllers are not ours."""
        return self.config is None

    @property
    def cluster(self) -> ClusterConfig:
        """For code that runs only with our own controllers."""
        assert self.config, "outside controllers have no configuration of ours"
        return self.config

    @property
    def model(self) -> str:
        return self.config.consistency.model if self.config else "outside"

    @property
    def size(self) -> int:
        """How many controllers there are."""
        return cluster_size(self.scenario)

    @property
    def request_s(self) -> float:
        """The service time of a path search."""
        return service.request if (service := self.scenario.controllers.service) else 0.0

    @cached_property
    def workload(self) -> Workload:
        return workload_of(self.scenario)

    @property
    def warm_s(self) -> float:
        """When the warm-up ends."""
        return float(self.requests.at_s[self.requests.warmup])

    @cached_property
    def until_s(self) -> float:
        """When the traffic ends."""
        return self.workload.until_s(self.requests)

    @cached_property
    def transit_s(self) -> float:
        """What is allowed for a setup to cross the channels, and its packet the links."""
        return allowed_transit_s(self.topology, self.distances)

    @cached_property
    def retry_s(self) -> float | None:
        """How often a host tries again, if it does."""
        return host_retry_s(self.scenario, self.distances.conditions, self.transit_s)

    def headers_of(self, flow: int) -> int:
        """Whose headers a try has. To ours each try is a flow; under others it must meet the first try's entries."""
        return flow if self.config else flow_id(request_of(flow))

    @property
    def longest_wait_s(self) -> float:
        """A silence longer than this means that the unanswered requests are lost."""
        levels = self.config.consistency.levels if self.config and self.config.consistency.sync == "all" else ()
        timers = [level.timer_s for level in levels if level.timer_s < math.inf]
        transit = sum(link.delay_s for link in self.topology.links) + 4 * self.distances.longest_channel_s
        trips_s = 8 * self.distances.conditions.longest_s + transit + self.hop_by_hop_s
        return 3 + max(timers, default=0) + trips_s + self._a_round_of_work_s

    @property
    def _a_round_of_work_s(self) -> float:
        """At the slowest controller, and the loosest level."""
        if not (self.config and (service := self.config.service)):
            return 0.0
        credits = max(level.credits for level in self.config.consistency.levels)
        work_s = 4 * service.request_s + self.size * (credits * service.update_s + 4 * service.message_s)
        return work_s / min([1, *service.speeds.values()])

    @property
    def home_channels_s(self) -> list[float]:
        """Each switch's delay to its own controller, if there is any delay. Of outside ones, to the nearest."""
        homes = self.distances.homes or [switch % self.size for switch in range(len(self.topology.switches))]
        return [delays[homes[switch]] for switch, delays in enumerate(self.distances.channel_s)]

    @property
    def hop_by_hop_s(self) -> float:
        """An outside controller may be asked at every switch on a path, across the channel each time."""
        return 2 * self.distances.longest_channel_s * len(self.topology.switches) * self.outside

    @property
    def is_tapped(self) -> bool:
        """Under emulation, its channels pass through the tap: to be watched, delayed or cut."""
        return self.scenario.is_watched or bool(self.distances.channel_s) or any(f.channels for f in self.faults)

    def oracle(self) -> "Plan":
        return self._under(oracle_of(self.scenario))

    def baselines(self) -> dict[str, "Plan"]:
        plans: dict[str, Plan] = {}
        for index, name in enumerate(self.scenario.baselines):
            try:
                plans[name] = replace(self._under(baseline_of(self.scenario, name)), bare=name == "floor")
            except ScenarioError as error:
                causes = (f"under {name}, {problem}" for problem in error.problems)
                raise ScenarioError(*(Problem(("baselines", index), cause) for cause in causes)) from None
        return plans

    def offering(self, traffic: TrafficSection) -> "Plan":
        """The same under another rate and number of requests. How many flows expiry leaves depends on the rate."""
        scenario, topology = self.scenario.model_copy(update={"traffic": traffic}), self.topology
        requests = generate_requests(traffic, topology, scenario.seed)
        plan = replace(_complete(scenario, topology, requests), bare=self.bare)
        return plan._with(make_preload(scenario, topology, plan.config) if traffic.lifetime else self.preload)

    def _under(self, scenario: Scenario) -> "Plan":
        """The same network, requests and preloaded flows, under other settings."""
        return _complete(scenario, self.topology, self.requests)._with(self.preload)

    def _with(self, preload: Preload) -> "Plan":
        return replace(self, config=self.config and preload.given_to(self.config), preload=preload)


@_as_bad_input()
def make_plan(scenario: Scenario, preloaded: bool = True, topology: Topology | None = None) -> Plan:
    """Without `preloaded` it starts from an empty network, and is much quicker to make.

    `topology` is the scenario's, if it has been built already.
    """
    topology, requests = draw_inputs(scenario, topology)
    plan = _complete(_with_files(scenario, topology.needs), topology, requests)
    plan.baselines()  # refuses any that makes no sense
    preload = make_preload(scenario, topology, plan.config) if preloaded else Preload()
    notes = scenario.notes + topology.notes + requests.notes + preload.notes + plan.distances.notes
    return replace(plan, topology=replace(topology, notes=tuple(dict.fromkeys(notes))))._with(preload)


def load_plan(
    source: Path | Text, overrides: Iterable[str] = (), require: Callable[[Scenario], None] = lambda _: None
) -> Plan:
    """Every kind of bad input is found here, before anything starts. `require` adds a command's own refusals."""
    document = open_scenario(source, overrides)
    with document.locating():
        try:
            scenario = scenario_in(document)
        except ScenarioError as error:
            raise ScenarioError(*error.problems, *_missing_names(document, error.problems)) from None
        require(scenario)
        return make_plan(scenario)


def draw_inputs(scenario: Scenario, built: Topology | None = None) -> tuple[Topology, Requests]:
    topology = built or build_topology(scenario.topology, scenario.seed, with_spans=bool(scenario.controllers.at))
    try:
        topology = with_demands(workload_of(scenario).placed_in(topology), scenario.traffic)
        return topology, generate_requests(scenario.traffic, topology, scenario.seed)
    except ScenarioError as error:
        raise ScenarioError(*error.problems, *_resolve(scenario, topology, math.inf)[2]) from None


def _with_files(scenario: Scenario, needs: tuple[str, ...]) -> Scenario:
    """So that what its Mininet script read is saved with it, and sent wherever it runs."""
    if not (needs and (script := scenario.topology.mininet)):
        return scenario
    script = script.model_copy(update={"beside": sorted({*needs, *(script.beside or ())})})
    return scenario.model_copy(update={"topology": scenario.topology.model_copy(update={"mininet": script})})


@_as_bad_input()
def _resolve(
    scenario: Scenario, topology: Topology, end_s: float
) -> tuple[ClusterConfig | None, tuple[Fault, ...], list[Problem], Distances]:
    size = cluster_size(scenario)
    names = Names(topology, size)
    faults = resolve_faults(scenario.faults, names, size, end_s, expected_end_s(scenario.traffic))
    distances = distances_of(scenario.controllers, topology, names, size)
    config = None
    if not scenario.controllers.is_outside:
        config = workload_of(scenario).configure(cluster_config(scenario, topology, distances, names))
    by_time = tuple(sorted(faults, key=lambda fault: fault.at_s))
    return config, by_time, [*senseless(scenario, faults), *names.problems], distances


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


@_as_bad_input()
def _complete(scenario: Scenario, topology: Topology, requests: Requests) -> Plan:
    config, faults, problems, distances = _resolve(scenario, topology, workload_of(scenario).until_s(requests))
    if config and not problems:
        config = with_its_protocol(config)
        problems = list(unread_by_own_protocol(scenario, config.consistency))
    if problems:
        raise ScenarioError(*problems)
    score = _score(scenario, topology, config) if config else None
    return Plan(scenario, topology, requests, config, faults, distances, score=score)


def _score(scenario: Scenario, topology: Topology, cluster: ClusterConfig) -> Plugin | None:
    routing, names = scenario.routing, Names(topology, 0)
    score = plugin_of(routing.score, routing.score_parameters, ("routing", "score_parameters"), names)
    if names.problems:
        raise ScenarioError(*names.problems)
    if score:  # tries it on every link now, and not only once the run is over
        NetworkState(Graph(cluster.wiring), own_cost=load_cost(score))
    return score if routing.score else cluster.cost
