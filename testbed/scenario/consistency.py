"""The `consistency` section."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from testbed.inputs.section import Section, written
from testbed.inputs.units import Period, Share, Timer, Whole
from testbed.scenario.files import NamedClass, Parameters, name_or_class
from testbed_controllers.consistency.levels import DEFAULT_LEVELS
from testbed_controllers.consistency.settings import POLICIES, Model, Strategy, SyncMode

LevelNumber = Annotated[Whole, Field(ge=1, le=len(DEFAULT_LEVELS))]


Policy = Annotated[str | NamedClass, *name_or_class(POLICIES)]
ProtocolName = Annotated[str | NamedClass, *name_or_class(get_args(Model))]


class AdaptSection(Section):
    policy: Policy = "threshold"
    """What chooses the level. `threshold` is the paper's Algorithm 1."""
    parameters: Parameters | None = None
    """For a policy of your own: the [arguments](python.md#parameters) of its class."""
    target: Share = Field(default=written("1%"), gt=0)
    """The mean cost to hold: suboptimality, plus the costs of overbooking and conflicts."""
    overbooking_cost: Share = written("100%")
    """What an overbooked decision costs, in place of its suboptimality."""
    window: Whole = Field(default=400, ge=10, le=1_000_000)
    """How many of the cluster's latest decisions the cost is taken over."""


class LevelSection(Section):
    credits: Whole | None = Field(default=None, ge=1)
    """Decisions in isolation. Unless given, the paper's: 2, 3, 5, 9, 17, 25, 33, 41, 49, 57, 65."""
    timer: Timer | None = None
    """The longest time between rounds, or `off`."""
    resource_share: Share | None = Field(default=None, gt=0)
    """How much of its equal part of any one resource a controller may reserve between rounds."""
    min_cost: Share | None = None
    """`threshold` relaxes below this. Unless given, it follows from the target."""
    max_cost: Share | None = None
    """`threshold` tightens above this."""

    @model_validator(mode="after")
    def _both_thresholds(self) -> Self:
        if (self.min_cost is None) != (self.max_cost is None) or (self.min_cost or 0) > (self.max_cost or 0):
            raise ValueError("give both min_cost and max_cost, the smaller first, or neither")
        return self


class FragmentSection(Section):
    links: list[tuple[str, str]] = Field(min_length=1)
    """Its links, such as `[[s1, s2], [s2, s3]]`; both directions of each."""
    level: LevelNumber
    """Its level, or with `adapt` the level that it starts at."""


class ConflictsSection(Section):
    strategy: Strategy = "merge"
    """`merge` keeps both flows. The others roll back one, or with `invalidate` both; `manual` asks through the API."""
    when: Literal["shared_link", "overbooking"] = "shared_link"
    """Concurrent flows conflict when they share a link, or only when that link is overbooked."""
    cost: Share | None = None
    """What a conflict adds to a decision's cost in `adapt`. Unless given, the strategy's own."""
    priority: list[str] | None = None
    """For `priority`: every controller, the preferred first. Unless given, c1, c2, ..."""


class ConsistencySection(Section):
    model: ProtocolName = "execution_credits"
    """How the controllers share state: a built-in model, or [your own protocol](protocols.md)."""
    parameters: Parameters | None = None
    """For a protocol of your own: the [arguments](python.md#parameters) of its class."""
    level: LevelNumber = 5
    """1 (tightest) to 11; with `adapt`, where it starts."""
    sync: SyncMode = "any"
    """A round starts when `any` controller runs out of credits, or once `all` have. `sliding` has no rounds."""
    timer: Timer | None = None
    """The longest time between rounds at every level, or `off`. Unless given, 100 ms for each credit."""
    share: Literal["equal", "demand"] = "equal"
    """With `demand`, a busy controller gets more of the same total of execution credits."""
    anti_entropy: Period = written("1s")
    """For `eventual` and `primary`: how often each controller compares digests with one peer."""
    critical_above: Share | None = None
    """A request above this share of the capacity of a link on its path synchronises first."""
    adapt: AdaptSection | None = None
    """Choose the level while running."""
    conflicts: ConflictsSection = written({})
    """What to do about concurrent reservations."""
    fragments: dict[str, FragmentSection] = written({})
    """Named groups of links, each with a level of its own. All other links have `level`."""
    levels: dict[LevelNumber, LevelSection] = written({})
    """Changes to what the numbered levels allow."""
