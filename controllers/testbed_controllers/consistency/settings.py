"""What every replica of a cluster is told at start."""

from typing import Literal

from msgspec import Struct

from testbed_controllers.consistency.levels import DEFAULT_LEVELS, Fragment, Level
from testbed_controllers.plugins import Plugin


class Promises(Struct, frozen=True, kw_only=True):
    """What a protocol says that it guarantees. The invariants hold it to that."""

    convergence: bool = True
    staleness: int | Literal["credits"] | None = None  # the most decisions of any live peer that a decision misses
    no_overbooking: bool = False
    best_paths: bool = False
    until_failover: bool = False  # the last three hold only until some controller is taken for dead

    def __post_init__(self) -> None:
        if self.staleness not in (None, "credits") and not (type(self.staleness) is int and self.staleness >= 0):
            raise ValueError(f"staleness is a whole number from 0, 'credits' or None, not {self.staleness!r}")
        for name in ("convergence", "no_overbooking", "best_paths", "until_failover"):
            if not isinstance(value := getattr(self, name), bool):
                raise ValueError(f"{name} is True or False, not {value!r}")


Model = Literal["serial", "strong", "primary", "eventual", "execution_credits", "resource_credits"]
SyncMode = Literal["any", "all", "sliding"]
Strategy = Literal["merge", "last_writer_wins", "priority", "invalidate", "manual"]
POLICIES = ("threshold", "pid", "learned")


class Adaptation(Struct, frozen=True, kw_only=True):
    policy: str = "threshold"
    plugin: Plugin | None = None  # the user's class, in place of `policy`
    target_pct: float = 1.0
    window: int = 400
    overbooking_cost_pct: float = 100.0
    thresholds_pct: tuple[tuple[float, float] | None, ...] = ()  # by level: minimum and maximum


class ConflictRules(Struct, frozen=True, kw_only=True):
    strategy: Strategy = "merge"
    cost_pct: float = 0.0
    only_overbooking: bool = False
    priority: tuple[int, ...] = ()  # replicas, the preferred first


class Detection(Struct, frozen=True, kw_only=True):
    heartbeat_s: float = 0.1
    late_s: float = 0.125  # a peer that is silent for longer has missed a beat
    stall_s: float = 0.28  # a controller that does not beat for longer may have been taken for dead
    dead_after_s: float = 0.4
    resend_s: float = 0.1
    peers_queue: bool = False  # so an answer that is overdue may only be waiting for its turn


class Settings(Struct, frozen=True, kw_only=True):
    size: int
    model: str = "execution_credits"  # a Model, or FILE.py:CLASS
    own: Plugin | None = None  # that class
    # Planning makes the protocol once, to learn these two.
    promises: Promises = Promises()
    parts: frozenset[str] = frozenset()  # the names of those that it holds
    sync: SyncMode = "any"
    levels: tuple[Level, ...] = DEFAULT_LEVELS
    fragments: tuple[Fragment, ...] = (Fragment("default", 5),)
    by_demand: bool = False
    anti_entropy_s: float = 1.0
    adaptation: Adaptation | None = None
    conflicts: ConflictRules = ConflictRules()
    detection: Detection = Detection()
    seed: int = 1
