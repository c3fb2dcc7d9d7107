"""A user's own edge cost, in place of live flows plus one."""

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
_MOST = 1e300  # so that the sum over a run's paths is finite too


def load_cost(plugin: Plugin | None) -> EdgeCost | None:
    return plugin.method("cost", _a_cost) if plugin else None


def _a_cost(value: Any) -> float:
    if isinstance(value, str) or not 0 < value <= _MOST:
        raise ValueError(f"a cost must be finite and above zero, and at most {_MOST:g}")
    return float(value)
