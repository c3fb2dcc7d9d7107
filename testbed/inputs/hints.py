"""What a scenario says about a file that the file does not say itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from testbed.inputs.problems import ScenarioError, refusal

Format = Literal[
    "edge_list", "adjacency_list", "matrix", "yaml", "graphml", "gml", "sndlib", "rocketfuel", "repetita", "node_link",
    "miniedit", "containerlab",
]  # fmt: skip


@dataclass(frozen=True, eq=False)
class Hints:
    section: str = "topology"  # whose keys give them
    format: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # by meaning: a heading, or a number from 1
    ignored: tuple[str, ...] = ()  # more headings or numbers
    units: Mapping[str, str] = field(default_factory=dict)  # by meaning
    skip_lines: int | None = None
    sources_only: bool = False  # a row has no destination, so one column stands for both its ends


NO_HINTS = Hints()


def either(place: object, *readings: tuple[str, str]) -> ScenarioError:
    """The refusal of a file that could be several things. Each reading comes with the key that chooses it."""
    return refusal(place, "it could be " + "; or ".join(f"{what}: set {key}" for what, key in readings))
