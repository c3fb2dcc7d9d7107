"""A whole scenario, and its smaller sections."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    WithJsonSchema,
    create_model,
)

from testbed.figures import FIGURES, FULLEST_LINK, Figure
from testbed.inputs.section import Section, choices_in, written
from testbed.inputs.spelling import spelled
from testbed.inputs.units import BANDWIDTH, SHARE, Bandwidth, Duration, Period, Share, Whole, whole_number
from testbed.scenario.consistency import ConsistencySection
from testbed.scenario.controllers import ControllersSection
from testbed.scenario.engines import EmulationSection, SimulationSection
from testbed.scenario.faults import FaultSection, RecoverySection
from testbed.scenario.files import InputFile, NamedClass, Parameters, UserClass, name_or_class
from testbed.scenario.topology import TopologySection
from testbed.scenario.traffic import TrafficSection
from testbed_controllers.consistency.settings import Model

DEFAULT_CAPACITY_BPS = 10**9
_MOST_SERVERS = 200
_SHORTEST_POLL_S = 0.001


class ServerSection(Section):
    at: str
    """The switch whose host it is."""
    capacity: Bandwidth | None = None
    """Unless given, `balancing.capacity`."""


_WRITTEN = WithJsonSchema({"anyOf": [{"type": "array"}, {"type": "object"}], "title": "a list, or keys"})


def _as_servers(given: Any) -> Any:
    if len(given) < 2 if isinstance(given, dict | list) else True:
        raise ValueError("give at least two switches, as in [s1, s5]")
    if isinstance(given, dict):
        return [{"at": name, "capacity": capacity} for name, capacity in given.items()]
    return [{"at": name} if isinstance(name, str) else name for name in given]


def _not_too_often(period_s: float) -> float:
    if period_s < _SHORTEST_POLL_S:
        raise ValueError("must be at least 1ms")
    return period_s


class BalancingSection(Section):
    servers: Annotated[list[ServerSection], BeforeValidator(_as_servers), _WRITTEN] = Field(max_length=_MOST_SERVERS)
    """Their switches, as in `[s1, s5]`; or each with its capacity, as in `{s1: 1Gbps, s5: 500Mbps}`."""
    capacity: Bandwidth = written(BANDWIDTH.write(DEFAULT_CAPACITY_BPS))
    """Of each server that has none of its own."""
    policy: Literal["trusting", "cautious"] = "trusting"
    """A controller goes by its view; or by [what it has seen itself](balancing.md#policies)."""
    poll: Annotated[Period, AfterValidator(_not_too_often)] | None = None
    """How often a controller [reads the true load](balancing.md#polling) of the servers at its own switches."""


def _read_allowance(value: Any) -> int | str:
    if "%" in str(value):
        if (share := SHARE.parse(value)) > 1:
            raise ValueError(f"{value} is above 100%")
        return SHARE.write(float(share))
    try:
        count = whole_number(value)
    except ValueError:
        raise ValueError(f"expected a count or a percentage, such as 0 or 1%, not {value!r}") from None
    if count < 0:
        raise ValueError(f"{value} is negative")
    return count


# A count of requests, or a percentage of those offered, which stays text such as "1%".
Allowance = Annotated[
    Any,
    PlainValidator(_read_allowance),
    WithJsonSchema({"type": ["integer", "string"], "title": "a count or a percentage", "examples": [0, "1%"]}),
]


Ratio = Annotated[float, Field(ge=0, allow_inf_nan=False)]
# Unlike a share, it can be above 100%.
Fullness = Annotated[
    float, BeforeValidator(lambda value: float(SHARE.parse(value))), PlainSerializer(SHARE.write), SHARE.schema()
]


def _limit_on(figure: Figure) -> Any:
    kinds: dict[str, Any] = {"ms": Duration, "%": Share, "Mbit/s": Bandwidth, "": Ratio}
    kind: Any = Fullness if figure is FULLEST_LINK else Allowance if figure.is_count else kinds[figure.unit]
    return kind | None, Field(default=None, description=f"The most that `{figure.key}` may be.")


_LIMITS: dict[str, Any] = {figure.expect: _limit_on(figure) for figure in FIGURES if figure.expect}
if TYPE_CHECKING:

    class ExpectSection(Section):
        """It has a key for each figure that names one."""

else:
    ExpectSection = create_model("ExpectSection", __base__=Section, __module__=__name__, **_LIMITS)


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
    include: InputFile | None = None
    """A file of `simulation` and `controllers.service` keys, as [`testbed calibrate`](load.md#calibration) writes.
    The scenario's own keys come first."""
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
