"""The `topology` section."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainSerializer, WithJsonSchema, model_validator

from testbed.scenario.files import InputFile
from testbed.scenario.section import Section, written
from testbed.scenario.units import Bandwidth

MAX_SWITCHES = 10_000
_SOURCES = ("grid", "file", "topohub")


def _size(value: Any) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,9})\s*[x\N{MULTIPLICATION SIGN}]\s*(\d{1,9})\s*", str(value), re.IGNORECASE)
    if match is None:
        raise ValueError(f"expected ROWSxCOLUMNS, such as 10x10, not {value!r}")
    rows, columns = int(match[1]), int(match[2])
    if not 2 <= rows * columns <= MAX_SWITCHES:
        raise ValueError(f"{value} is {rows * columns} switches; a network has 2 to {MAX_SWITCHES}")
    return rows, columns


Size = Annotated[
    tuple[int, int],
    BeforeValidator(_size),
    PlainSerializer(lambda size: f"{size[0]}x{size[1]}"),
    WithJsonSchema({"type": "string", "examples": ["10x10"]}),
]


class TopologySection(Section):
    grid: Size | None = None
    """Rows by columns."""
    file: InputFile | None = None
    """A topology file, relative to the scenario."""
    topohub: str | None = None
    """A network from TopoHub, such as `sndlib/geant`."""
    capacity: Bandwidth = written("1Gbps")
    """Each direction of each link that has no figure of its own."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [source for source in _SOURCES if getattr(self, source) is not None]
        if len(given) != 1:
            found = f", not {' and '.join(given)}" if given else ""
            raise ValueError(f"give exactly one of {', '.join(_SOURCES)}{found}")
        return self
