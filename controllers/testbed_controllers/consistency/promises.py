"""What a protocol says that it guarantees. The invariants hold it to that."""

from typing import Literal

from msgspec import Struct


class Promises(Struct, frozen=True, kw_only=True):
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
