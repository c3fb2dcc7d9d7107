"""Consistency levels: what each allows, and the level that the cluster has agreed on for each fragment."""

from msgspec import Struct

# Table I of Sakic et al.: isolated executions for levels 1 (tightest) to 11.
EXECUTION_CREDITS = (2, 3, 5, 9, 17, 25, 33, 41, 49, 57, 65)


class Level(Struct, frozen=True):
    """What one controller may do between two synchronisations."""

    credits: int
    timer_s: float  # infinite when there is no timer
    resource_share: float  # of its equal part of any one resource


# The paper gives neither timers nor resource sizes. Both grow with the credits, and at 100 ms a
# credit the timer fires first only when a controller hears fewer than ten requests a second.
DEFAULT_LEVELS = tuple(Level(c, c / 10, c / EXECUTION_CREDITS[-1]) for c in EXECUTION_CREDITS)


class Ballot(Struct, frozen=True, array_like=True):
    """A fragment's level, and how many changes led to it."""

    epoch: int
    level: float

    def beats(self, other: "Ballot") -> bool:
        """The later change wins. Of two announced at once, the tighter does."""
        return (self.epoch, -self.level) > (other.epoch, -other.level)


def limits_at(table: tuple[Level, ...], level: float) -> Level:
    """The limits of a level from 1 to len(table). A policy may choose one between two rows."""
    low, part = table[int(level) - 1], level % 1
    if not part:
        return low
    high = table[int(level)]

    def between(a: float, b: float) -> float:
        return a * (1 - part) + b * part

    return Level(
        round(between(low.credits, high.credits)),
        between(low.timer_s, high.timer_s),
        between(low.resource_share, high.resource_share),
    )
