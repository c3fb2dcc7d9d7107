"""A user's own edge cost, in place of live flows plus one."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from testbed_controllers.plugins import Plugin


class LinkLoad(NamedTuple):
    """One direction of a link, in the view of whoever is searching."""

    src: str
    dst: str
    flows: int
    load_mbps: float
    capacity_mbps: float


EdgeCost = Callable[[LinkLoad], float]


def load_cost(plugin: Plugin | None) -> EdgeCost | None:
    return plugin.method("cost", _a_cost) if plugin else None


def _a_cost(value: Any) -> float:
    if isinstance(value, str) or not 0 < value < math.inf:
        raise ValueError("a cost must be finite and above zero")
    return float(value)
