"""The testbed's own topology format."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from testbed.inputs.document import Document
from testbed.inputs.networks.sketch import Edge, Node, Sketch
from testbed.inputs.section import Section, validate
from testbed.inputs.spelling import folded
from testbed.inputs.text import Text
from testbed.inputs.units import Bandwidth, Duration


def _pair(value: Any) -> Any:
    if isinstance(value, dict):
        return value
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("expected [a, b], or {between: [a, b], capacity: 10Gbps, delay: 2ms}")
    return {"between": value}


def _named(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


class _Switch(Section):
    name: str
    longitude: float | None = Field(default=None, ge=-180, le=180)
    latitude: float | None = Field(default=None, ge=-90, le=90)

    @model_validator(mode="after")
    def _both_coordinates(self) -> Self:
        if (self.longitude is None) != (self.latitude is None):
            raise ValueError("give both longitude and latitude, or neither")
        return self


class _Link(Section):
    between: tuple[str, str]
    capacity: Bandwidth | None = None
    delay: Duration | None = None


class _File(Section):
    switches: list[Annotated[_Switch, BeforeValidator(_named)]] = Field(default_factory=list)
    links: list[Annotated[_Link, BeforeValidator(_pair)]]


def read_own_yaml(text: Text, sketch: Sketch) -> None:
    document = Document(text)
    file = validate(_File, document)
    for index, switch in enumerate(file.switches):
        position = None if switch.longitude is None or switch.latitude is None else (switch.longitude, switch.latitude)
        sketch.add_node(folded(switch.name), Node(switch.name, position, True), document.place(("switches", index)))
    for index, link in enumerate(file.links):
        place, (a, b) = document.place(("links", index)), link.between
        for name in () if file.switches else (a, b):
            sketch.named(name, place)
        sketch.add_edge(Edge(folded(a), folded(b), place, link.capacity, link.delay))
