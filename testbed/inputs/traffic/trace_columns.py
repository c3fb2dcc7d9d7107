"""What each column of a trace holds, and how its cells are read."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache
from math import inf
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from testbed.inputs.cells import dimension_of
from testbed.inputs.headings import Quantity, doubt, meanings_of, read_figure
from testbed.inputs.hints import either
from testbed.inputs.problems import Problem, ScenarioError, refusal
from testbed.inputs.spelling import spelled
from testbed.inputs.table import Table
from testbed.inputs.units import BANDWIDTH, DURATION
from testbed.wording import some_of

Form = Literal["number", "time of day", "date", "date with a zone"]
Seconds = NDArray[np.float64]
_CLOCK = re.compile(r"([0-9]{1,4}):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]{1,9})?)(?: ?([AaPp])[Mm])?")
_DATE = re.compile(r"([0-9]{4})[-/]([0-9]{2})[-/]([0-9]{2})(?:[Tt _]+(.{1,40}))?")
_DAY_S = 86_400
_NEAR_S = 3 * 3600  # two times of day that are this close across midnight are neighbours
_STARTS = ("time", "timestamp", "start", "starttime", "arrival", "arrivaltime", "at", "sent", "t", "ts", "datetime")
_VOLUMES = ("bytes", "octets", "bits", "kb", "mb", "gb", "kib", "mib", "gib", "throughput", "bitrate")
_TIME = Quantity("time", DURATION, _STARTS)
_BANDWIDTH = Quantity("bandwidth", BANDWIDTH, ("bandwidth", "bw", "rate", "demand", "bitrate", "throughput"), _VOLUMES)
_LIFETIME = Quantity("lifetime", DURATION, ("lifetime", "duration", "holdingtime", "holding", "holdtime"))
_END = Quantity("end", DURATION, ("endtime", "end", "stoptime", "stop", "finishtime", "departuretime", "departure"))
_GAP = Quantity("gap", DURATION, ("interarrivaltime", "interarrival", "iat", "gap"))
# Headings, with their first cell, of columns that would change what another means.
_QUALIFIERS = re.compile(
    r"(?i).*units?=.+|days?=\d+|.*=[ap]m|(event|action|type|op)=(start|stop|end|arriv\w+|depart\w+|add)"
)
_OF_A_RUN = {"id", "order", "controller", "src", "dst", "bandwidth_mbps", "outcome", "sent_s"}
_STANDS_FOR = {"end": "lifetime", "gap": "time"}
_FOR_EVER = ("", "inf", "infinity", "never", "forever")
Reader = Callable[[list[str]], float]  # from a row


def read_moment(cell: str) -> tuple[Form, float] | None:
    """None for a cell that is neither a time of day nor a date. Raises ValueError, with the cause."""
    if clock := _CLOCK.fullmatch(cell):
        hours = int(clock[1]) % 12 + 12 * (clock[4] in "Pp") if clock[4] else int(clock[1])
        return "time of day", float(hours * 3600 + int(clock[2]) * 60 + Decimal(clock[3].replace(",", ".")))
    if date := _DATE.fullmatch(cell):
        time = re.sub(r" ?(?:UTC|GMT|z)$| (?=[+-])", lambda zone: "Z" * bool(zone[0].strip()), date[4] or "00:00")
        try:
            moment = datetime.fromisoformat(f"{date[1]}-{date[2]}-{date[3]}T{'0' * (time[1:2] == ':')}{time}")
        except ValueError:
            raise ValueError(f"{cell} is no date and time, such as 2024-03-01 10:00:00") from None
        if moment.tzinfo:
            return "date with a zone", moment.timestamp()
        return "date", moment.replace(tzinfo=UTC).timestamp()
    if re.match(r"[0-9]{1,2}[/.-][0-9]{1,2}[/.-][0-9]{2,4}(?: |$)", cell):
        raise ValueError(f"{cell} could have the day or the month first; write dates as 2024-03-01")
    return None


def unwrapped(times: Seconds, forms: set[Form], past_midnight: bool | None, origin: object) -> Seconds:
    """Times of day, with a day added wherever the rows pass midnight."""
    if len(forms - {"number"}) > 1 or ("number" in forms and forms & {"date", "date with a zone"}):
        raise refusal(origin, f"its times mix forms: {' and '.join(sorted(forms))}")
    if "time of day" not in forms or times.max() >= _DAY_S or past_midnight is False:
        return times
    steps = np.diff(times)
    nearest = _with_days(times, np.round(-steps / _DAY_S))
    # Rows in no order step back often. One long step back, in rows that are otherwise in order, may be a night.
    if not (abs(steps) > _DAY_S / 2).any() and (past_midnight or np.count_nonzero(steps < 0) == 1):
        nearest = _with_days(times, steps < -_NEAR_S)
    in_order = (steps >= 0).all()
    if (nearest == times).all() or (in_order and steps.max() < _DAY_S - _NEAR_S and not past_midnight):
        return times
    if past_midnight or (not in_order and abs(np.diff(nearest)).max() <= _NEAR_S):
        return nearest
    raise either(
        origin,
        (f"times of one day, over {np.ptp(times):,.0f} s", "traffic.past_midnight: false"),
        (f"times that pass midnight, over {np.ptp(nearest):,.0f} s", "traffic.past_midnight: true"),
    )


def _with_days(times: Seconds, passed: NDArray[Any]) -> Seconds:
    """`passed` is the midnights between each row and the next."""
    return np.array(times + _DAY_S * np.append(0, np.cumsum(passed)))


class Columns:
    """A column that was meant but not understood would be replaced by drawn values, so it is refused."""

    def __init__(self, table: Table, ends: tuple[int, int]) -> None:
        self.notes: list[str] = []
        self.forms: set[Form] = set()  # of the times read so far
        self.is_a_run = _OF_A_RUN.issubset(table.header)
        self._table, self._hints = table, table.hints
        _, first = next(table.rows(), (0, []))
        self._headings = table.header or [str(number) for number in range(1, max(len(first), max(ends) + 1) + 1)]
        self._names: dict[tuple[str, str], int] = {}
        self.width = len(self._headings)
        self.readers = {
            end: (self._headings[at], self._name_reader(at)) for end, at in zip(("src", "dst"), ends, strict=True)
        }
        others = [heading for at, heading in enumerate(self._headings) if at not in ends]
        if self.is_a_run:
            others = ["sent_s", "bandwidth_mbps"]
        self._date = spelled("date", set(others) - {*self._hints.ignored, *self._hints.columns.values()})
        self._find_figures(others, dict(zip(self._headings, first, strict=False)))

    def spellings(self) -> Iterator[list[str]]:
        """The names read so far. A run has its labels, which suit another file of the same network, and its ids."""
        if not self.is_a_run:
            yield [name for name, _ in self._names]
            return
        yield [f"label:{label}" for _, label in self._names]
        yield [f"id:{name}" for name, _ in self._names]

    def _name_reader(self, at: int) -> Reader:
        label = f"{self._headings[at]}_name"
        beside = self._headings.index(label) if self.is_a_run and label in self._headings else None
        return lambda cells: self._names.setdefault(
            (cells[at], "" if beside is None else cells[beside]), len(self._names)
        )

    def _find_figures(self, others: list[str], first: dict[str, str]) -> None:
        table, hints, place = self._table, self._hints, self._table.text.place(self._table.header_line or 1)
        meanings = meanings_of(others, (_TIME, _BANDWIDTH, _LIFETIME, _END, _GAP), hints)
        found = {quantity.key for quantity, _ in meanings.found.values()}
        if self._date and "time" not in found:
            meanings.found[self._date], self._date = (_TIME, ""), None
            found.add("time")
        needed = {"end": "time" in found and "lifetime" not in found, "gap": "time" not in found}
        for heading, (quantity, unit) in meanings.found.items():
            if quantity.key in self.readers or others.count(heading) > 1:
                other = self.readers.get(quantity.key, (heading,))[0]
                raise refusal(
                    place, f"{other} and {heading} are the same column; set traffic.columns.{quantity.key} to one"
                )
            if needed.get(quantity.key, True):
                self.readers[quantity.key] = heading, self._reader(self._headings.index(heading), quantity, unit)
        used = {self._date, *(heading for heading, _ in self.readers.values())}
        unread = [heading for heading in others if heading not in used and not spelled(heading, hints.ignored)]
        given = {"end", "gap", *(_STANDS_FOR.get(key, key) for key in self.readers)}
        causes = [cause for key, (_, cause) in meanings.doubts.items() if key not in given]
        for quantity in (quantity for quantity in (_TIME, _BANDWIDTH, _LIFETIME) if quantity.key not in given):
            causes += [doubt(h, quantity, hints) for h in unread if _holds(first.get(h, ""), quantity)]
        causes += [
            f"the column {heading!r} may change what the others mean; if it does not, list it in traffic.columns.ignore"
            for heading in unread
            if _QUALIFIERS.fullmatch(f"{heading[:100]}={first.get(heading, '')[:100]}")
        ]
        if causes:
            raise refusal(place, causes[0])
        for group, keys in (("columns", hints.columns), ("units", hints.units)):
            for key in sorted(keys.keys() - self.readers.keys() - ({"time"} if "gap" in self.readers else set())):
                raise ScenarioError(Problem(("traffic", group, key), f"{table.text.path.name} has no column for it"))
        if unread:
            self.notes.append(f"columns of {table.text.path.name} not read: {some_of(unread)}")

    def _reader(self, at: int, quantity: Quantity, unit: str) -> Reader:
        hints = self._hints
        as_unit = _TIME if quantity in (_END, _GAP) else quantity

        @lru_cache(maxsize=4096)
        def figure(cell: str) -> float:
            if quantity in (_LIFETIME, _END) and cell.lower() in _FOR_EVER:
                return inf
            moment = None if quantity is _BANDWIDTH else read_moment(cell)
            form, value = moment or ("number", read_figure(cell, as_unit, unit, hints, self._table.point_for(cell)))
            if quantity is _BANDWIDTH and not (value := round(value)):
                raise ValueError(f"{cell} is less than 1bps")
            if quantity is _LIFETIME and (not value or form.startswith("date")):
                raise ValueError("must be a duration above zero; leave it empty for a flow that lasts until evicted")
            if quantity in (_TIME, _END):
                self.forms.add(form)
            return value

        if quantity in (_TIME, _END) and self._date:
            day = self._headings.index(self._date)
            return lambda cells: figure(f"{cells[day]} {cells[at]}" if cells[at][:3].count(":") else cells[at])
        return lambda cells: figure(cells[at])


def _holds(cell: str, quantity: Quantity) -> bool:
    """Whether a cell shows by itself that it could be such a figure."""
    try:
        return dimension_of(cell) is quantity.dimension or (quantity is _TIME and bool(read_moment(cell)))
    except ValueError:
        return True
