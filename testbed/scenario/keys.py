"""What several sections share: keys that exclude each other, and those that say how a user's file is laid out."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from testbed.inputs.hints import Hints
from testbed.inputs.problems import Key
from testbed.inputs.section import Section
from testbed.inputs.spelling import spelled, squashed
from testbed.inputs.units import BANDWIDTH, DURATION, LENGTH, Dimension, split_multiple

TOPOLOGY_SOURCES = ("grid", "torus", "ring", "line", "leaf_spine", "fat_tree", "random", "file", "mininet", "topohub")
TRAFFIC_SOURCES = ("requests", "phases", "trace")
CONTROL_DELAYS = ("delay", "at")

_GROUPS = {"topology": TOPOLOGY_SOURCES, "traffic": TRAFFIC_SOURCES, "controllers": CONTROL_DELAYS}


def rivals_of(key: Key) -> list[str]:
    """A file may give only one key of a group; `--set` of one replaces the others."""
    group = _GROUPS.get(squashed(key[0]), ()) if len(key) == 2 else ()
    chosen = spelled(key[-1], group)
    return [name for name in group if name != chosen] if chosen else []


def _unit_of(dimension: Dimension) -> Callable[[str], str]:
    def check(unit: str) -> str:
        factor, plain = split_multiple(unit)
        if not (factor and dimension.size_of(plain)):
            raise ValueError(f"expected a unit such as {', '.join(dimension.written)}, not {unit!r}")
        return unit

    return check


def _column(name: str) -> str:
    if not (name := name.strip()).strip("0"):
        raise ValueError("expected a heading, or a column's number from 1")
    return name


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Column = Annotated[str, AfterValidator(_column)]
BandwidthUnit = Annotated[str, AfterValidator(_unit_of(BANDWIDTH))]
TimeUnit = Annotated[str, AfterValidator(_unit_of(DURATION))]
LengthUnit = Annotated[str, AfterValidator(_unit_of(LENGTH))]


class _Columns(Section):
    src: Column | None = None
    """The column of one end: its heading, or its number from 1."""
    dst: Column | None = None
    """That of the other end."""
    ignore: Annotated[list[Column], BeforeValidator(as_list)] | None = None
    """Columns that are not to be read, whatever they are called."""

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        named = [*self.model_dump(exclude_none=True, exclude={"ignore"}).values(), *(self.ignore or ())]
        if (self.dst and not self.src) or (self.src and not self.dst and isinstance(self, LinkColumns)):
            raise ValueError("give both src and dst, or neither")
        if len(set(named)) < len(named):
            raise ValueError("a column is named twice")
        return self


class LinkColumns(_Columns):
    capacity: Column | None = None
    """The column, or attribute, of the speeds."""
    delay: Column | None = None
    """That of the one-way delays."""
    length: Column | None = None
    """That of the lengths."""


class LinkUnits(Section):
    capacity: BandwidthUnit | None = None
    """Such as `Mbps`, or `100Mbps`."""
    delay: TimeUnit | None = None
    """Such as `ms`."""
    length: LengthUnit | None = None
    """Such as `km`."""


class TrafficColumns(_Columns):
    time: Column | None = None
    """The column of the times at which flows start."""
    bandwidth: Column | None = None
    """That of their bandwidths, or of the amounts in a list of demands."""
    lifetime: Column | None = None
    """That of their lifetimes."""


class TrafficUnits(Section):
    time: TimeUnit | None = None
    """Such as `s`."""
    bandwidth: BandwidthUnit | None = None
    """Such as `Mbps`, or `100Mbps`."""
    lifetime: TimeUnit | None = None
    """Such as `s`."""


def hints_from(
    section: str, columns: _Columns | None, units: Section | None, skip_lines: int | None, format: str | None = None
) -> Hints:
    named, in_units = (part.model_dump(exclude_none=True) if part else {} for part in (columns, units))
    ignored = tuple(named.pop("ignore", ()))
    return Hints(section, format, named, ignored, in_units, skip_lines)
