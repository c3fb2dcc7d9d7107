"""The `traffic` section."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from testbed.scenario.alternatives import TRAFFIC_SOURCES
from testbed.scenario.section import Section, written
from testbed.scenario.units import BANDWIDTH, Bandwidth, Dimension, Period, Rate, Whole

MAX_REQUESTS = 10_000_000
_DEFAULT_REQUESTS = 1000


def _both_ends(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError("expected one figure, or a range of two such as [1Mbps, 10Mbps]")
    return value if isinstance(value, list | tuple) else (value, value)


def _in_order(dimension: Dimension) -> Callable[[tuple[float, float]], tuple[float, float]]:
    def check(ends: tuple[float, float]) -> tuple[float, float]:
        low, high = map(dimension.write, ends)
        if ends[0] > ends[1]:
            raise ValueError(f"the range is reversed; write [{high}, {low}]")
        return ends

    return check


BandwidthRange = Annotated[
    tuple[Bandwidth, Bandwidth], BeforeValidator(_both_ends), AfterValidator(_in_order(BANDWIDTH))
]
Count = Annotated[Whole, Field(ge=1, le=MAX_REQUESTS)]


class PhaseSection(Section):
    requests: Count
    """How many flows this phase requests."""
    rate: Rate | None = None
    """Unless given, `traffic.rate`."""
    bandwidth: BandwidthRange | None = None
    """Unless given, `traffic.bandwidth`."""


class TrafficSection(Section):
    requests: Count | None = None
    """How many flows are requested. Unless `phases` or `trace` is given, 1000."""
    rate: Rate = written("50/s")
    """Requests a second, across the network."""
    arrivals: Literal["even", "poisson"] = "even"
    """Equal gaps between requests, or exponential ones with the same mean."""
    bandwidth: BandwidthRange = written(["1Mbps", "10Mbps"])
    """One figure, or a range to draw from uniformly: in whole Mbit/s if both ends are whole."""
    lifetime: Period | None = None
    """How long a flow lasts, if it is not evicted first. Unless given, for ever."""
    lifetimes: Literal["fixed", "exponential"] = "fixed"
    """Every flow lasts `lifetime`, or that is the mean."""
    phases: list[PhaseSection] | None = Field(default=None, min_length=1)
    """Stretches of traffic, one after another, in place of `requests`."""
    via: Literal["packet_in", "northbound"] = "packet_in"
    """A request is a packet from its source host; or an HTTP call, dealt to the controllers in turn."""
    warmup: Whole = Field(default=0, ge=0)
    """This many of the first requests are left out of the statistics."""
    preload: Whole = Field(default=0, ge=0, le=2_000_000)
    """Start from the flows that this many earlier requests leave, routed serially, in place of an empty network."""

    @classmethod
    def implied(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {} if given.keys() & TRAFFIC_SOURCES else {"requests": _DEFAULT_REQUESTS}

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.requests and self.phases:
            raise ValueError("give requests or phases, not both; each phase has its own requests")
        total = self.requests or sum(phase.requests for phase in self.phases or ())
        if total > MAX_REQUESTS:
            raise ValueError(f"the phases have {total} requests; the limit is {MAX_REQUESTS}")
        if self.warmup >= total:
            raise ValueError(f"a warmup of {self.warmup} leaves none of the {total} requests to measure")
        if self.preload and self.lifetime:
            raise ValueError("preloaded flows last until evicted, so preload cannot go with lifetime; use warmup")
        return self
