"""What every replica of a cluster is told at start."""

from typing import Literal

from msgspec import Struct

from controllers.consistency.levels import DEFAULT_LEVELS, Level

Model = Literal["serial", "strong", "eventual", "execution_credits", "resource_credits"]
SyncMode = Literal["any", "all", "sliding"]


class Fragment(Struct, frozen=True):
    """A part of the state with a level of its own. The first fragment holds every key that no other does."""

    name: str
    level: int
    keys: frozenset[int] = frozenset()


class Settings(Struct, frozen=True, kw_only=True):
    size: int
    model: Model = "execution_credits"
    sync: SyncMode = "any"
    levels: tuple[Level, ...] = DEFAULT_LEVELS
    fragments: tuple[Fragment, ...] = (Fragment("default", 5),)
    seed: int = 1
