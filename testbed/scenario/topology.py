"""The `topology` section."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from testbed.inputs.hints import Format, Hints
from testbed.inputs.limits import MAX_ITEMS, MAX_LINKS, MAX_SWITCHES
from testbed.inputs.section import Section, written
from testbed.inputs.spelling import spelled
from testbed.inputs.units import DURATION, Bandwidth, Period, Whole, split_quantity
from testbed.scenario.files import InputFile
from testbed.scenario.keys import TOPOLOGY_SOURCES, LinkColumns, LinkUnits, hints_from

DelaySource = Literal["file", "distance"]
_DELAY_SOURCES: tuple[DelaySource, ...] = ("file", "distance")
_LONGEST_QUEUE_S = 1


def _size(value: Any) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,9})\s*[x*\N{MULTIPLICATION SIGN}]\s*(\d{1,9})", str(value).strip(), re.IGNORECASE)
    if match is None:
        raise ValueError(f"expected ROWSxCOLUMNS, such as 10x10, not {value!r}")
    rows, columns = int(match[1]), int(match[2])
    if not 2 <= rows * columns <= MAX_SWITCHES:
        raise ValueError(f"{value} is {rows * columns} switches; a network has 2 to {MAX_SWITCHES}")
    return rows, columns


def _link_delay(value: Any) -> float | DelaySource:
    if source := spelled(value, _DELAY_SOURCES):
        return source
    if split_quantity(value) is None:
        raise ValueError(f"expected file, distance or a duration such as 2ms, not {value!r}")
    return float(DURATION.parse(value))


Size = Annotated[
    tuple[int, int],
    BeforeValidator(_size),
    PlainSerializer(lambda size: f"{size[0]}x{size[1]}"),
    WithJsonSchema({"type": "string", "title": "ROWSxCOLUMNS", "examples": ["10x10"]}),
]
LinkDelay = Annotated[
    float | DelaySource,
    PlainValidator(_link_delay),
    PlainSerializer(lambda delay: delay if isinstance(delay, str) else DURATION.write(delay)),
    WithJsonSchema(
        {
            "anyOf": [{"type": "string"}, {"const": 0}],
            "title": "a duration, `file` or `distance`",
            "examples": ["2ms", *_DELAY_SOURCES],
        }
    ),
]
SwitchCount = Annotated[Whole, Field(ge=2, le=MAX_SWITCHES)]


class LeafSpineSection(Section):
    leaves: SwitchCount
    """Traffic runs between these."""
    spines: Whole = Field(ge=1, le=MAX_SWITCHES)
    """Each is linked to every leaf."""

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if self.leaves + self.spines > MAX_SWITCHES or self.leaves * self.spines > MAX_LINKS:
            raise ValueError(f"it passes the limit of {MAX_SWITCHES} switches or {MAX_LINKS} links")
        return self


class RandomSection(Section):
    switches: SwitchCount
    """How many."""
    links: Whole | None = Field(default=None, le=MAX_LINKS)
    """How many. Unless given, two for each switch."""
    seed: Whole | None = Field(default=None, ge=0, lt=2**63)
    """Keeps one network while the traffic's seed varies. Unless given, the scenario's `seed`."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        least, most = self.switches - 1, self.switches * (self.switches - 1) // 2
        if self.links is not None and not least <= self.links <= most:
            raise ValueError(f"a connected network of {self.switches} switches has {least} to {most} links")
        return self


class MininetSection(Section):
    custom: InputFile
    """A Python script, or a file for `mn --custom`. It is run in a sandbox, and starts no network."""
    topo: str | None = None
    """As for `mn --topo`: a key of the file's `topos`, or a class, then any arguments. Unless given, the only one."""
    args: list[str] | None = None
    """Run it as a program with these arguments, or with `[]`, and take the network that it builds."""
    routers: list[str] | None = None
    """The hosts that forward, and so become switches. Unless given, those that look like routers."""
    beside: list[str] | None = None
    """Files that it needs, from its folder. They travel with the run. Those that it opens or imports are added."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.topo and self.args is not None:
            raise ValueError("give topo or args, not both")
        for name in (name for name in self.beside or () if not (self.custom.parent / name).is_file()):
            raise ValueError(f"beside: there is no file {self.custom.parent / name}")
        return self


class TopologySection(Section):
    grid: Size | None = None
    """Rows by columns."""
    torus: Size | None = None
    """A grid whose rows and columns wrap around."""
    ring: Whole | None = Field(default=None, ge=3, le=MAX_SWITCHES)
    """This many switches in a circle."""
    line: SwitchCount | None = None
    """This many switches in a row."""
    leaf_spine: LeafSpineSection | None = None
    """Two tiers, such as `{leaves: 8, spines: 4}`."""
    fat_tree: Whole | None = Field(default=None, ge=2, le=46)
    """The k-ary fat tree, for an even k. Traffic runs between its edge switches."""
    random: RandomSection | None = None
    """A random spanning tree plus random links, such as `{switches: 30, links: 60}`."""
    file: InputFile | None = None
    """A [file](topologies.md#files) of links, relative to the scenario."""
    format: Format | None = None
    """The file's. Unless given, its content tells."""
    columns: LinkColumns | None = None
    """Which of the file's columns are which, where its headings do not tell."""
    units: LinkUnits | None = None
    """Of the file's bare numbers."""
    skip_lines: Whole | None = Field(default=None, ge=0, le=MAX_ITEMS)
    """The links start after this many lines. Unless given, lines of counts and lists of nodes are recognised."""
    mininet: MininetSection | None = None
    """Your own Mininet script or `Topo`."""
    topohub: str | None = None
    """A network from TopoHub, such as `sndlib/geant`."""
    capacity: Bandwidth = written("1Gbps")
    """Each direction of each link that has no figure of its own."""
    delay: LinkDelay = written("0ms")
    """One way, on each link: one figure for all, the `file`'s figures, or the `distance` at 200 km a millisecond."""
    queue: Period | None = None
    """What a [shaped](carrying.md#links) link's queue holds, as a time at its capacity. Unless given, 50ms."""

    @property
    def source(self) -> str:
        return next(source for source in TOPOLOGY_SOURCES if getattr(self, source) is not None)

    @property
    def hints(self) -> Hints:
        return hints_from("topology", self.columns, self.units, self.skip_lines, self.format)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [source for source in TOPOLOGY_SOURCES if getattr(self, source) is not None]
        if len(given) != 1:
            found = f", not {' and '.join(given)}" if given else ""
            raise ValueError(f"give exactly one of {', '.join(TOPOLOGY_SOURCES)}{found}")
        for key in ("format", "columns", "units", "skip_lines"):
            if getattr(self, key) is not None and not self.file:
                raise ValueError(f"{key} describes a file, and this network is from {given[0]}")
        if self.queue and self.queue > _LONGEST_QUEUE_S:
            raise ValueError(f"queue may be at most {_LONGEST_QUEUE_S}s")
        if self.fat_tree and self.fat_tree % 2:
            raise ValueError(f"fat_tree is the ports on each switch, which must be even, not {self.fat_tree}")
        return self
