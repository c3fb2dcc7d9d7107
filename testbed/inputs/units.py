"""Quantities as people write them. Each is held in one base unit and written back without loss."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, WithJsonSchema

_QUANTITY = re.compile(r"([+-]?[.,]?\d(?:[\d.,_' ]{0,40}\d)?\.?(?:e[+-]?\d{1,2}(?!\d))?) ?(.*)", re.IGNORECASE)
_DECIMAL = {
    point: re.compile(rf"[+-]?(?:\d*|\d+(?:_\d+)+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)(?:[{point}]\d*)?(?:e.+)?")
    for point, group in (".,", ",.")
}
_BYTES = re.compile(r"[kKMGT]?(?:Bps|B/[sS].*)")


def split_quantity(value: Any) -> tuple[str, str] | None:
    """Its digits and its unit."""
    match = _QUANTITY.fullmatch(" ".join(unicodedata.normalize("NFKC", str(value)).split()))
    return (match[1].lower(), match[2]) if match else None


def split_multiple(unit: str) -> tuple[Decimal, str]:
    """A scenario may give a file's unit as a multiple, such as 100Mbps."""
    match = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]{1,9})?) ?(.*)", unit)
    return (Decimal(match[1]), match[2]) if match else (Decimal(1), unit)


def readings(digits: str) -> dict[str, Decimal]:
    """What a number is with a decimal point, and with a decimal comma, where each makes sense."""
    return {
        point: Decimal(re.sub(rf"[^\de+{point}-]", "", digits).replace(",", "."))
        for point, pattern in _DECIMAL.items()
        if pattern.fullmatch(digits)
    }


def read_number(digits: str, point: str | None = None) -> Decimal:
    """`point` settles `1.500` and `1,500`. Without it they are refused."""
    found = readings(digits)
    if not found:
        raise ValueError(f"{digits} is not a number")
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if point is None:
        low, high = (f"{number.normalize():f}" for number in sorted(found.values()))
        raise ValueError(f"{digits} could be {low} or {high}; write it with no thousands mark, or with another decimal")
    return found[point]


@dataclass(frozen=True)
class Dimension:
    name: str
    example: str
    written: dict[str, str]  # the units we write, largest first, and their size
    also: dict[str, str]  # other spellings
    most: float = 1e15

    def size_of(self, unit: str) -> Decimal | None:
        if _BYTES.fullmatch(unit):
            raise ValueError(f"{unit} could mean bytes or bits; write bits, as in {self.example}")
        return self._sizes.get(unit.replace(" ", "").casefold())

    @cached_property
    def _sizes(self) -> dict[str, Decimal]:
        return {name.casefold(): Decimal(size) for name, size in (self.written | self.also).items()}

    def parse(self, value: Any, unit: str = "", point: str | None = None) -> Decimal:
        """`unit` is for a value that has none of its own, and `point` is its file's decimal mark if that is known."""
        if (parts := split_quantity(value)) is None:
            raise ValueError(f"expected {self.name}, such as {self.example}, not {value!r}")
        number, unit = read_number(parts[0], point or (None if "," in parts[0] else ".")), parts[1] or unit
        if number < 0:
            raise ValueError(f"{value} is negative")
        if not unit and number == 0:
            return number
        if (size := self.size_of(unit)) is None:
            fault = f"the unknown unit {unit!r}" if unit else "no unit"
            raise ValueError(f"{value} has {fault}; write one of {', '.join(self.written)}, as in {self.example}")
        if number * size > self.most:
            raise ValueError(f"{value} is above the limit of {self.write(self.most)}")
        return number * size

    def parse_positive(self, value: Any) -> float:
        if (number := self.parse(value)) < Decimal("1e-9"):
            raise ValueError("is too small" if number else "must be above zero")
        return float(number)

    def write(self, value: float) -> str:
        exact = Decimal(repr(value))
        fitting = [unit for unit, size in self.written.items() if exact >= Decimal(size)]
        unit = fitting[0] if fitting else list(self.written)[-1 if exact else 0]
        return f"{(exact / Decimal(self.written[unit])).normalize():f}{unit}"

    def schema(self) -> WithJsonSchema:
        return WithJsonSchema(
            {"anyOf": [{"type": "string"}, {"const": 0}], "title": self.name, "examples": [self.example]}
        )


_PREFIXES = {"t": "1e12", "g": "1e9", "m": "1e6", "k": "1e3", "": "1"}
_PER_SECOND = ("bps", "b/s", "bit/s", "bits/s", "bit/sec", "bits/sec", "bit", "bits", "bitps", "bitpersec")
BANDWIDTH = Dimension(
    "a bandwidth",
    "10Mbps",
    {"Gbps": "1e9", "Mbps": "1e6", "kbps": "1e3", "bps": "1"},
    {p + unit: size for p, size in _PREFIXES.items() for unit in (*_PER_SECOND, "") if p + unit},
)
DURATION = Dimension(
    "a duration",
    "5ms",
    {"s": "1", "ms": "1e-3", "us": "1e-6"},
    {
        name: size
        for size, names in {
            "1e-9": "ns",
            "1e-6": "\N{MICRO SIGN}s usec usecs microsecond microseconds",
            "1e-3": "msec msecs millisecond milliseconds",
            "1": "sec secs second seconds",
            "60": "min mins minute minutes",
            "3600": "h hour hours",
        }.items()
        for name in names.split()
    },
    most=1e10,
)
RATE = Dimension(
    "a rate",
    "50/s",
    {"/s": "1"},
    dict.fromkeys(("/sec", "/second", "persecond", "req/s", "requests/s", "rps", "hz"), "1") | {"/ms": "1e3"},
)
SHARE = Dimension("a percentage", "80%", {"%": "0.01"}, {"percent": "0.01"})
LENGTH = Dimension(
    "a length",
    "120km",
    {"km": "1", "m": "1e-3"},
    {"mi": "1.609344", "miles": "1.609344", "meters": "1e-3", "metres": "1e-3", "kilometers": "1", "kilometres": "1"},
    most=1e9,
)


def whole_number(value: Any) -> int:
    """Decimal only, so `010` is ten; `1e3` and `1_000` are a thousand."""
    parts = split_quantity(value)
    whole = {number for number in readings(parts[0]).values() if number == int(number)} if parts else set()
    if parts is None or parts[1] or not whole:
        raise ValueError(f"expected a whole number, not {value!r}")
    # Nobody writes the count 1 as 1,000; but a program may write it as 1.000, and 1.500 may be a mistake.
    return int(read_number(parts[0], "." if "," in parts[0] else None))


def bits_per_second(value: Any) -> int:
    if not (bps := round(BANDWIDTH.parse(value))):
        raise ValueError(f"{value} is less than 1bps")
    return bps


def _share(value: Any) -> float:
    if (share := SHARE.parse(value)) > 1:
        raise ValueError(f"{value} is above 100%")
    return float(share)


def _timer(value: Any) -> float:
    return float("inf") if str(value).strip().lower() in ("off", "never") else DURATION.parse_positive(value)


Whole = Annotated[int, BeforeValidator(whole_number)]
Bandwidth = Annotated[int, BeforeValidator(bits_per_second), PlainSerializer(BANDWIDTH.write), BANDWIDTH.schema()]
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
    WithJsonSchema({"anyOf": [{"type": "string"}, {"const": False}], "title": "a duration, or off"}),
]
Rate = Annotated[float, BeforeValidator(RATE.parse_positive), PlainSerializer(RATE.write), RATE.schema()]
Share = Annotated[float, BeforeValidator(_share), PlainSerializer(SHARE.write), SHARE.schema()]
