"""What a search for capacity found, as capacity.json holds it."""

from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct

from testbed.results.files import read_json
from testbed.results.folders import Kind
from testbed.writing import write_whole

FORMAT = 1
OWN = "this run"  # the name of the scenario's own arm
Cause = Literal["cpu", "rounds", "machine", "controller", "expectation", "failure"]


class Probe(Struct, frozen=True, kw_only=True):
    """One run at one rate."""

    trial: int
    rate_per_s: float
    requests: int
    why_not: str  # it was sustained; empty if it was
    overloaded: bool  # a queue grew, so a higher rate cannot do better
    setup_p50_ms: float | None
    setup_p99_ms: float | None
    suboptimality_pct: float | None
    rejected_pct: float | None
    busiest_pct: float | None
    folder: str = ""  # of an emulated one


class ArmCapacity(Struct, frozen=True, kw_only=True):
    label: str  # of its model
    rate_per_s: float | None = None  # None if no rate held, if every rate did, or if the search did not end
    interval_per_s: tuple[float, float] | None = None
    at_least_per_s: float | None = None  # where every rate held: the highest that was tried
    gave_way: Cause | None = None
    why: str  # the rate is no higher, or there is none
    suboptimality_pct: float | None = None  # at that rate
    trials: list[float] = []  # the rate of each
    unequal: list[str] = []  # its terms, against the scenario's own arm
    warnings: list[str] = []
    probes: list[Probe] = []


class StoredCapacity(Struct, frozen=True, kw_only=True):
    """The scenario's own arm has its main figures at the top too."""

    format: int = FORMAT
    name: str
    engine: str
    complete: bool
    rate_per_s: float | None
    interval_per_s: tuple[float, float] | None
    gave_way: Cause | None
    expect: dict[str, str]
    arms: dict[str, ArmCapacity]
    notes: list[str] = []
    versions: dict[str, str] = {}


def write_capacity(capacity: StoredCapacity, folder: Path) -> None:
    write_whole(folder / Kind.CAPACITY.value, msgspec.json.format(msgspec.json.encode(capacity)).decode() + "\n")


def read_capacity(folder: Path) -> StoredCapacity:
    return msgspec.convert(read_json(folder / Kind.CAPACITY.value, StoredCapacity, FORMAT), StoredCapacity)
