"""What passes between the process that runs a script and the testbed."""

from msgspec import Struct

from testbed.inputs.networks.mininet_parts import Network


class Launch(Struct):
    script: str
    topo: str | None
    arguments: list[str] | None  # to run it as a program
    seed: int
    scratch: str  # the one folder that it may write to
    in_namespaces: bool


class Failure(Struct):
    place: str  # empty if it is about `topo`
    cause: str


class Recording(Struct):
    networks: dict[str, Network] = {}  # by the scenario's key that chooses each; several if they differ
    failure: Failure | None = None
    files: list[str] = []  # that the script read, from its folder
    notes: list[str] = []
