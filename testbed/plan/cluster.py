"""Translates a scenario into what its controllers are told."""

from msgspec.structs import replace

from controllers.consistency.levels import DEFAULT_LEVELS
from controllers.consistency.settings import Fragment, Settings
from controllers.routing.config import ClusterConfig
from testbed.scenario.schema import Scenario
from testbed.topology.model import Topology


def cluster_config(scenario: Scenario, topology: Topology) -> ClusterConfig:
    section = scenario.consistency
    size = 1 if section.model == "serial" else scenario.controllers.count
    levels = DEFAULT_LEVELS
    if section.timer is not None:
        levels = tuple(replace(level, timer_s=section.timer) for level in levels)
    return ClusterConfig(
        wiring=topology.wiring(),
        consistency=Settings(
            size=size,
            model=section.model,
            sync=section.sync,
            levels=levels,
            fragments=(Fragment("default", section.level),),
            seed=scenario.seed,
        ),
        delay_s=tuple(tuple(scenario.controllers.delay * (a != b) for b in range(size)) for a in range(size)),
        evict_above=scenario.routing.evict_above,
    )
