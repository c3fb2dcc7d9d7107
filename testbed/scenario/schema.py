"""A whole scenario."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr

from testbed.inputs.section import Section, choices_in, written
from testbed.inputs.spelling import spelled
from testbed.inputs.units import Share, Whole
from testbed.scenario.balancing import BalancingSection
from testbed.scenario.consistency import ConsistencySection
from testbed.scenario.controllers import ControllersSection
from testbed.scenario.engines import EmulationSection, SimulationSection
from testbed.scenario.expect import ExpectSection
from testbed.scenario.faults import FaultSection, RecoverySection
from testbed.scenario.files import NamedClass
from testbed.scenario.plugins import Parameters, UserClass, name_or_class
from testbed.scenario.topology import TopologySection
from testbed.scenario.traffic import TrafficSection
from testbed_controllers.consistency.settings import Model

Baseline = Literal[Model, "floor"]
Score = Annotated[str | NamedClass, *name_or_class(["flows"])]


def _as_names(given: Any) -> Any:
    """One name needs no list, and its spelling is as free as any other choice's."""
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list):
        return names
    return [(isinstance(name, str) and spelled(name, choices_in(Baseline))) or name for name in names]


def _each_once(names: list[Baseline]) -> list[Baseline]:
    if repeated := [name for index, name in enumerate(names) if name in names[:index]]:
        raise ValueError(f"{repeated[0]} is given twice")
    return names


class RoutingSection(Section):
    evict_above: Share = written("80%")
    """While any link is fuller than this, each new flow evicts a random live one."""
    victims: Literal["known", "own"] = "own"
    """A controller evicts only flows that it admitted; or any that it knows, so that two may pick the same one."""
    cost: UserClass | None = None
    """Your own edge cost, in place of live flows plus one. Scoring uses it too, unless there is a `score`."""
    parameters: Parameters | None = None
    """The [arguments](python.md#parameters) of that class."""
    score: Score | None = None
    """The edge cost that [scoring](results.md#one-score-for-different-costs) and the oracle use, if not `cost`.
    `flows` is live flows plus one."""
    score_parameters: Parameters | None = None
    """The arguments of that class."""


class SwitchesSection(Section):
    table_size: Whole | None = Field(default=None, ge=1, le=10**9)
    """The most flows in each switch's table. A full switch answers OFPT_ERROR; resource credits divide the slots."""


class Scenario(Section):
    name: Annotated[str, AfterValidator(str.strip)] = Field(default="scenario", min_length=1, max_length=200)
    """Names the run's folder and report. Unless given, the file's name."""
    seed: Whole = Field(default=1, ge=0, lt=2**63)
    """The same seed gives the same requests."""
    topology: TopologySection
    """The network. Give one source."""
    switches: SwitchesSection = written({})
    """What every switch is like."""
    controllers: ControllersSection = written({})
    """The cluster."""
    consistency: ConsistencySection = written({})
    """How the cluster keeps its views alike."""
    baselines: Annotated[list[Baseline], BeforeValidator(_as_names), AfterValidator(_each_once)] = written([])
    """Other models to play beside the run and its oracle, such as `[strong]`. `floor` is a bare controller."""
    routing: RoutingSection = written({})
    """The application that the controllers run."""
    balancing: BalancingSection | None = None
    """The [load balancer](balancing.md), in place of routing between pairs."""
    traffic: TrafficSection = written({})
    """The flow requests."""
    faults: list[FaultSection] = written([])
    """What goes wrong, and when. Give each one kind."""
    recovery: RecoverySection = written({})
    """How failures are noticed. It is the same with faults and without."""
    expect: ExpectSection = written({})
    """Upper limits on the run's figures. The run exits 1 if one does not hold. A percentage in place of a count is
    of the requests offered."""
    emulation: EmulationSection = written({})
    """Read by the emulator only."""
    simulation: SimulationSection = written({})
    """Read by the simulator only."""
    _notes: tuple[str, ...] = PrivateAttr(())

    def __eq__(self, other: object) -> bool:
        """By the settings alone, whatever the notes."""
        return isinstance(other, Scenario) and vars(self) == vars(other)

    @property
    def is_watched(self) -> bool:
        return self.controllers.is_outside or bool(self.emulation.tap)

    def watched(self) -> Self:
        """With the tap, and the fabric that goes with it, so that it compares with outside controllers."""
        return self.model_copy(update={"emulation": self.emulation.model_copy(update={"tap": True})})

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or changed when it, and the files that it names, were read."""
        return self._notes

    def with_notes(self, notes: Iterable[str]) -> Self:
        noted = self.model_copy()
        noted._notes = tuple(dict.fromkeys([*self._notes, *notes]))
        return noted
