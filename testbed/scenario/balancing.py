"""The `balancing` section."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from testbed.inputs.section import Section, written
from testbed.inputs.units import BANDWIDTH, Bandwidth, Period

DEFAULT_CAPACITY_BPS = 10**9
_MOST_SERVERS = 200
_SHORTEST_POLL_S = 0.001


class ServerSection(Section):
    at: str
    """The switch whose host it is."""
    capacity: Bandwidth | None = None
    """Unless given, `balancing.capacity`."""


_WRITTEN = WithJsonSchema({"anyOf": [{"type": "array"}, {"type": "object"}], "title": "a list, or keys"})


def _as_servers(given: Any) -> Any:
    if len(given) < 2 if isinstance(given, dict | list) else True:
        raise ValueError("give at least two switches, as in [s1, s5]")
    if isinstance(given, dict):
        return [{"at": name, "capacity": capacity} for name, capacity in given.items()]
    return [{"at": name} if isinstance(name, str) else name for name in given]


def _not_too_often(period_s: float) -> float:
    if period_s < _SHORTEST_POLL_S:
        raise ValueError("must be at least 1ms")
    return period_s


class BalancingSection(Section):
    servers: Annotated[list[ServerSection], BeforeValidator(_as_servers), _WRITTEN] = Field(max_length=_MOST_SERVERS)
    """Their switches, as in `[s1, s5]`; or each with its capacity, as in `{s1: 1Gbps, s5: 500Mbps}`."""
    capacity: Bandwidth = written(BANDWIDTH.write(DEFAULT_CAPACITY_BPS))
    """Of each server that has none of its own."""
    policy: Literal["trusting", "cautious"] = "trusting"
    """A controller goes by its view; or by [what it has seen itself](balancing.md#policies)."""
    poll: Annotated[Period, AfterValidator(_not_too_often)] | None = None
    """How often a controller [reads the true load](balancing.md#polling) of the servers at its own switches."""
