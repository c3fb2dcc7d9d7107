"""The `consistency` section."""

from typing import Literal

from pydantic import Field

from controllers.consistency.levels import DEFAULT_LEVELS
from testbed.scenario.section import Section
from testbed.scenario.units import Timer, Whole


class ConsistencySection(Section):
    model: Literal["serial", "execution_credits"] = "execution_credits"
    """How the controllers share state."""
    level: Whole = Field(default=5, ge=1, le=len(DEFAULT_LEVELS))
    """1 (tightest) to 11."""
    sync: Literal["any", "all"] = "any"
    """A round starts when `any` controller runs out of credits, or once `all` have."""
    timer: Timer | None = None
    """The longest time between rounds, or `off`. Unless given, 100 ms for each credit of the level."""
