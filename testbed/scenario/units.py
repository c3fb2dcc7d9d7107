"""Quantities as people write them. Each is held in one base unit and written back without loss."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, WithJsonSchema

_QUANTITY = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)\s*(.*?)\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Dimension:
    name: str
    example: str
    written: dict[str, str]  # the units we write, largest first, and their size
    also: dict[str, str]  # other spellings

    def parse(self, value: Any) -> Decimal:
        match = _QUANTITY.fullmatch(str(value))
        if match is None:
            raise ValueError(f"expected {self.name}, such as {self.example}, not {value!r}")
        number, unit = Decimal(match[1]), match[2].replace(" ", "").lower()
        sizes = {name.lower(): size for name, size in self.written.items()} | self.also
        if number < 0:
            raise ValueError(f"{value} is negative")
        if not unit and number == 0:
            return number
        if unit not in sizes:
            fault = f"the unknown unit {match[2]!r}" if unit else "no unit"
            raise ValueError(f"{value} has {fault}; write one of {', '.join(self.written)}, as in {self.example}")
        return number * Decimal(sizes[unit])

    def parse_positive(self, value: Any) -> float:
        if not (number := self.parse(value)):
            raise ValueError("must be above zero")
        return float(number)

    def write(self, value: float) -> str:
        exact = Decimal(repr(value))
        fitting = [unit for unit, size in self.written.items() if exact >= Decimal(size)]
        unit = fitting[0] if fitting else list(self.written)[-1 if exact else 0]
        return f"{(exact / Decimal(self.written[unit])).normalize():f}{unit}"

    def schema(self) -> WithJsonSchema:
        return WithJsonSchema({"type": "string", "title": self.name, "examples": [self.example]})


_PREFIXES = {"t": "1e12", "g": "1e9", "m": "1e6", "k": "1e3", "": "1"}
BANDWIDTH = Dimension(
    "a bandwidth",
    "10Mbps",
    {"Gbps": "1e9", "Mbps": "1e6", "kbps": "1e3", "bps": "1"},
    {p + unit: size for p, size in _PREFIXES.items() for unit in ("bps", "bit/s", "bits/s", "bit")},
)
DURATION = Dimension(
    "a duration",
    "5ms",
    {"s": "1", "ms": "1e-3", "us": "1e-6"},
    {"\N{MICRO SIGN}s": "1e-6", "\N{GREEK SMALL LETTER MU}s": "1e-6", "sec": "1", "min": "60", "h": "3600"},
)
RATE = Dimension("a rate", "50/s", {"/s": "1"}, {"/sec": "1", "hz": "1", "/ms": "1e3"})
SHARE = Dimension("a percentage", "80%", {"%": "0.01"}, {})


def whole_number(value: Any) -> int:
    """Decimal only, so `010` is ten; `1e3` and `1_000` are a thousand."""
    match = _QUANTITY.fullmatch(str(value).replace("_", ""))
    if match is None or match[2] or Decimal(match[1]) != int(Decimal(match[1])):
        raise ValueError(f"expected a whole number, not {value!r}")
    return int(Decimal(match[1]))


def _bandwidth(value: Any) -> int:
    bps = round(BANDWIDTH.parse(value))
    if not 1 <= bps <= 10**15:
        raise ValueError(f"{value} is not between 1bps and 1000Tbps")
    return bps


def _share(value: Any) -> float:
    if (share := SHARE.parse(value)) > 1:
        raise ValueError(f"{value} is above 100%")
    return float(share)


def _timer(value: Any) -> float:
    return float("inf") if str(value).lower() in ("off", "never") else DURATION.parse_positive(value)


Whole = Annotated[int, BeforeValidator(whole_number)]
Bandwidth = Annotated[int, BeforeValidator(_bandwidth), PlainSerializer(BANDWIDTH.write), BANDWIDTH.schema()]
Duration = Annotated[
    float,
    BeforeValidator(lambda value: float(DURATION.parse(value))),
    PlainSerializer(DURATION.write),
    DURATION.schema(),
]
Period = Annotated[float, BeforeValidator(DURATION.parse_positive), PlainSerializer(DURATION.write), DURATION.schema()]
Timer = Annotated[
    float,
    BeforeValidator(_timer),
    PlainSerializer(lambda value: "off" if value == float("inf") else DURATION.write(value)),
    DURATION.schema(),
]
Rate = Annotated[float, BeforeValidator(RATE.parse_positive), PlainSerializer(RATE.write), RATE.schema()]
Share = Annotated[float, BeforeValidator(_share), PlainSerializer(SHARE.write), SHARE.schema()]
