"""The `traffic` section."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from testbed.inputs.hints import Hints
from testbed.inputs.limits import MAX_ITEMS, MAX_REQUESTS
from testbed.inputs.section import Section, written
from testbed.inputs.spelling import spelled
from testbed.inputs.units import (
    BANDWIDTH,
    Bandwidth,
    Duration,
    Period,
    Rate,
    Share,
    Whole,
    bits_per_second,
    whole_number,
)
from testbed.scenario.files import InputFile, as_it_is, beside_the_scenario
from testbed.scenario.keys import TRAFFIC_SOURCES, TrafficColumns, TrafficUnits, as_list, hints_from

_DEFAULT_REQUESTS = 1000
_MOST_PRELOADED = 2_000_000
_MOST_WAVES = 1000


def _both_ends(value: Any) -> Any:
    is_list = isinstance(value, list | tuple)
    if len(value) != 2 if is_list else re.search(r"[^e](-|\.\.| to ) ?\d", str(value), re.IGNORECASE):
        raise ValueError("expected one bandwidth, or a range such as [1Mbps, 10Mbps]")
    return value if is_list else (BANDWIDTH.write(bits_per_second(value)),) * 2


def _in_order(ends: tuple[int, int]) -> tuple[int, int]:
    low, high = map(BANDWIDTH.write, ends)
    if ends[0] > ends[1]:
        raise ValueError(f"the range is reversed; write [{high}, {low}]")
    return ends


BandwidthRange = Annotated[
    tuple[Bandwidth, Bandwidth],
    BeforeValidator(_both_ends),
    AfterValidator(_in_order),
    WithJsonSchema(
        {
            "type": ["string", "array"],
            "items": {"type": "string"},
            "minItems": 2,
            "maxItems": 2,
            "title": "a bandwidth, or a range of two",
        }
    ),
]
Count = Annotated[Whole, Field(ge=1, le=MAX_REQUESTS)]


def _read_preload(value: Any) -> int | str:
    if str(value).strip().lower() == "auto":
        return "auto"
    try:
        count = whole_number(value)
    except ValueError:
        raise ValueError(f"expected auto or a whole number, not {value!r}") from None
    if not 0 <= count <= _MOST_PRELOADED:
        raise ValueError(f"must be from 0 to {_MOST_PRELOADED:,}, not {value}")
    return count


Preload = Annotated[
    int | Literal["auto"],
    PlainValidator(_read_preload),
    WithJsonSchema({"type": ["integer", "string"], "title": f"`auto`, or a whole number up to {_MOST_PRELOADED:,}"}),
]


def _read_pairs(value: Any, info: ValidationInfo) -> str | Path:
    if kind := spelled(value, ("uniform", "demands")):
        return kind
    try:
        return beside_the_scenario(Path(str(value)), info)
    except ValueError as error:
        raise ValueError(f"expected uniform, demands or a file, and {error}") from None


Pairs = Annotated[
    Literal["uniform", "demands"] | Path,
    PlainValidator(_read_pairs),
    PlainSerializer(as_it_is),
    WithJsonSchema({"type": "string", "title": "`uniform`, `demands` or a file", "examples": ["uniform", "demands"]}),
]
Naming = Literal["ids", "labels", "from_0", "from_1"]


class HotspotSection(Section):
    share: Share
    """This share of the requests, on average, is drawn among the hot switches instead."""
    sources: list[str] | None = Field(default=None, alias="from", min_length=1)
    """The switches where those requests start. Unless given, any."""
    destinations: list[str] | None = Field(default=None, alias="to", min_length=1)
    """The switches where they end. Unless given, any."""

    @model_validator(mode="after")
    def _has_switches(self) -> Self:
        if not (self.sources or self.destinations):
            raise ValueError("give from, to or both")
        return self


class PhaseSection(Section):
    requests: Count
    """How many flows this phase requests."""
    rate: Rate | None = None
    """Unless given, `traffic.rate`."""
    bandwidth: BandwidthRange | None = None
    """Unless given, `traffic.bandwidth`."""
    hotspot: HotspotSection | None = None
    """Unless given, `traffic.hotspot`."""


_SWITCHES = WithJsonSchema({"type": ["array", "string", "number"], "title": "a switch, or a list"})


class WaveSection(Section):
    sources: Annotated[list[str], BeforeValidator(as_list), _SWITCHES] | None = Field(
        default=None, alias="from", min_length=1
    )
    """The switches where its requests start. Unless given, any."""
    period: Period
    """From one peak to the next."""
    peak_at: Duration | None = None
    """The time of one of its peaks. Unless given, a quarter of the period, so that it starts at its mean rate."""
    rate: Rate | None = None
    """Its mean rate. Unless given, `traffic.rate` divided by the number of waves."""
    depth: Share = written("100%")
    """How far the rate rises and falls, as a share of its mean."""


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
    pairs: Pairs = "uniform"
    """Every pair of switches is as likely; or as its share of the network's demands, or of a traffic matrix."""
    hotspot: HotspotSection | None = None
    """Switches that get more than their share, such as `{to: [s1], share: 30%}`."""
    phases: list[PhaseSection] | None = Field(default=None, min_length=1)
    """Stretches of traffic, one after another, in place of `requests`."""
    waves: list[WaveSection] | None = Field(default=None, min_length=1, max_length=_MOST_WAVES)
    """Rates that [rise and fall](traffic.md#waves), each at its own sources. They make all the requests."""
    trace: InputFile | None = None
    """A CSV file with a request on each row, in place of `requests`. Columns that it lacks are drawn."""
    columns: TrafficColumns | None = None
    """Which columns of the trace, or of the file of `pairs`, are which, where its headings do not tell."""
    units: TrafficUnits | None = None
    """Of the trace's bare numbers."""
    skip_lines: Whole | None = Field(default=None, ge=0, le=MAX_ITEMS)
    """Leave out this many lines at the start of that file."""
    names: Naming | None = None
    """How that file names switches, where it is unclear: by their ids, by their labels, or by counting them."""
    past_midnight: bool | None = None
    """Whether the trace's times of day run into the next day, where that is unclear."""
    via: Literal["packet_in", "northbound"] = "packet_in"
    """A request is a packet from its source host; or an HTTP call, dealt to the controllers in turn."""
    warmup: Whole = Field(default=0, ge=0)
    """This many of the first requests are left out of latency, cost and suboptimality, but not of the counts."""
    preload: Preload = 0
    """Start from the flows that this many earlier requests leave. `auto` takes enough for a steady state."""

    carry: bool | None = None
    """With `true`, each admitted flow [sends packets](carrying.md) at its reserved rate, over shaped links."""
    linger: Period | None = None
    """With `carry`: how long flows send after the last request. Unless given, [up to 10s](carrying.md#streams)."""

    @property
    def hints(self) -> Hints:
        return hints_from("traffic", self.columns, self.units, self.skip_lines)

    @classmethod
    def implied(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {} if given.keys() & TRAFFIC_SOURCES else {"requests": _DEFAULT_REQUESTS}

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if len(given := [key for key in TRAFFIC_SOURCES if getattr(self, key)]) > 1:
            raise ValueError(f"{' and '.join(given)} each say how many requests there are; give only one")
        if self.trace and (self.hotspot or self.pairs != "uniform" or self.preload not in (0, "auto")):
            raise ValueError("a trace names every request's switches, so it cannot go with hotspot, pairs or preload")
        if self.waves and (self.trace or self.phases or self.hotspot or self.pairs != "uniform"):
            raise ValueError("waves say when and where requests start, so no trace, phases, hotspot or pairs can too")
        if self.waves and all(wave.rate for wave in self.waves) and self.rate != TrafficSection().rate:
            raise ValueError("every wave has a rate of its own, so rate would not be used")
        of_any_file = ("columns", "skip_lines", "names") if isinstance(self.pairs, Path) else ()
        for key in ("columns", "skip_lines", "names", "units", "past_midnight"):
            if getattr(self, key) is not None and not self.trace and key not in of_any_file:
                raise ValueError(f"{key} describes a trace, and there is none")
        if self.linger and not self.carry:
            raise ValueError("linger goes with carry: true")
        if self.lifetimes == "exponential" and not self.lifetime:
            raise ValueError("exponential lifetimes need their mean, as lifetime")
        total = self.requests or sum(phase.requests for phase in self.phases or ())
        if total > MAX_REQUESTS:
            raise ValueError(f"the phases have {total} requests; the limit is {MAX_REQUESTS}")
        if self.warmup >= total and not self.trace:
            raise ValueError(f"a warmup of {self.warmup} leaves none of the {total} requests to measure")
        return self
