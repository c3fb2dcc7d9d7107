"""A network in Mininet's terms, from a script or a drawing."""

from typing import Literal

from msgspec import Struct


class Part(Struct):
    name: str
    kind: Literal["switch", "router", "host"]
    position: tuple[float, float] | None = None


class Link(Struct):
    a: str
    b: str
    ends: tuple[dict[str, str], dict[str, str]]  # the options of each end


class Network(Struct):
    parts: list[Part] = []
    links: list[Link] = []
