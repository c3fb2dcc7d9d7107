"""The `traffic` section."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from testbed.scenario.section import Section, written
from testbed.scenario.units import BANDWIDTH, Bandwidth, Rate, Whole

MAX_REQUESTS = 10_000_000


def _both_ends(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError("expected one bandwidth, or a range such as [1Mbps, 10Mbps]")
    return value if isinstance(value, list | tuple) else (value, value)


def _in_order(ends: tuple[int, int]) -> tuple[int, int]:
    low, high = map(BANDWIDTH.write, ends)
    if ends[0] > ends[1]:
        raise ValueError(f"the range is reversed; write [{high}, {low}]")
    return ends


BandwidthRange = Annotated[tuple[Bandwidth, Bandwidth], BeforeValidator(_both_ends), AfterValidator(_in_order)]


class TrafficSection(Section):
    requests: Whole = Field(default=1000, ge=1, le=MAX_REQUESTS)
    """How many flows are requested."""
    rate: Rate = written("50/s")
    """Requests a second, across the network."""
    bandwidth: BandwidthRange = written(["1Mbps", "10Mbps"])
    """One figure, or a range to draw from uniformly: in whole Mbit/s if both ends are whole."""
    via: Literal["packet_in", "northbound"] = "packet_in"
    """A request is a packet from its source host; or an HTTP call, dealt to the controllers in turn."""
    warmup: Whole = Field(default=0, ge=0)
    """This many of the first requests are left out of the statistics."""
    preload: Whole = Field(default=0, ge=0, le=2_000_000)
    """Start from the flows that this many earlier requests leave, routed serially, in place of an empty network."""
