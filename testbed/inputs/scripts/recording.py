"""What passes between the process that runs a script and the testbed."""

from typing import Literal

from msgspec import Struct


class Order(Struct):
    script: str
    topo: str | None
    arguments: list[str] | None  # to run it as a program
    seed: int
    scratch: str  # the one folder that it may write to
    in_namespaces: bool


class Part(Struct):
    name: str
    kind: Literal["switch", "router", "host"]
    position: tuple[float, float] | None = None


class Wire(Struct):
    a: str
    b: str
    ends: tuple[dict[str, str], dict[str, str]]  # the options of each end


class Network(Struct):
    parts: list[Part] = []
    wires: list[Wire] = []


class Failure(Struct):
    place: str  # empty if it is about `topo`
    cause: str


class Recording(Struct):
    networks: dict[str, Network] = {}  # by the scenario's key that chooses each; several if they differ
    failure: Failure | None = None
    files: list[str] = []  # that the script read, from its folder
    notes: list[str] = []
