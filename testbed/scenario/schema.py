"""A whole scenario."""

from typing import Annotated

from pydantic import AfterValidator, Field

from testbed.scenario.consistency import ConsistencySection
from testbed.scenario.controllers import ControllersSection
from testbed.scenario.engines import EmulationSection, SimulationSection
from testbed.scenario.section import Section, written
from testbed.scenario.topology import TopologySection
from testbed.scenario.traffic import TrafficSection
from testbed.scenario.units import Share, Whole


class RoutingSection(Section):
    evict_above: Share = written("80%")
    """While any link is fuller than this, each new flow evicts a random live one."""


class Scenario(Section):
    name: Annotated[str, AfterValidator(str.strip)] = Field(default="scenario", min_length=1, max_length=200)
    """Names the run's folder and report. Unless given, the file's name."""
    seed: Whole = Field(default=1, ge=0, lt=2**63)
    """The same seed gives the same requests."""
    topology: TopologySection
    """The network. Give one source."""
    controllers: ControllersSection = written({})
    """The cluster."""
    consistency: ConsistencySection = written({})
    """How the cluster keeps its views alike."""
    routing: RoutingSection = written({})
    """The application that the controllers run."""
    traffic: TrafficSection = written({})
    """The flow requests."""
    emulation: EmulationSection = written({})
    """Read by the emulator only."""
    simulation: SimulationSection = written({})
    """Read by the simulator only."""
