"""The `controllers` section."""

from pydantic import Field

from testbed.scenario.section import Section, written
from testbed.scenario.units import Duration, Whole

MAX_CONTROLLERS = 64


class ControllersSection(Section):
    count: Whole = Field(default=3, ge=1, le=MAX_CONTROLLERS)
    """How many; they are named c1, c2, ..."""
    delay: Duration = written("5ms")
    """One way, between any two."""
