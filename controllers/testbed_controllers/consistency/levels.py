"""Consistency levels: what each allows, and the level that the cluster has agreed on for each fragment."""

from collections.abc import Collection, Sequence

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


class VersionedLevel(Struct, frozen=True, array_like=True):
    """A fragment's level, and how many changes led to it."""

    epoch: int
    level: float

    def beats(self, other: "VersionedLevel") -> bool:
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


class Fragment(Struct, frozen=True):
    """A part of the state with a level of its own. The first fragment holds every key that no other does."""

    name: str
    level: int
    keys: frozenset[int] = frozenset()


class Levels:
    """Each fragment's current level. Replicas that have seen the same changes agree, in whatever order."""

    def __init__(self, table: tuple[Level, ...], fragments: tuple[Fragment, ...]) -> None:
        self.table = table
        self.names = [fragment.name for fragment in fragments]
        self.current = [VersionedLevel(0, fragment.level) for fragment in fragments]
        self.limits = [limits_at(table, fragment.level) for fragment in fragments]
        self._fragment_of = {key: index for index, fragment in enumerate(fragments) for key in fragment.keys}

    def fragments_of(self, keys: Sequence[int]) -> Collection[int]:
        return {self._fragment_of.get(key, 0) for key in keys} if keys and self._fragment_of else (0,)

    def fragment_of(self, key: int) -> int:
        return self._fragment_of.get(key, 0)

    def adopt(self, fragment: int, change: VersionedLevel) -> bool:
        if not change.beats(self.current[fragment]):
            return False
        self.current[fragment], self.limits[fragment] = change, limits_at(self.table, change.level)
        return True
