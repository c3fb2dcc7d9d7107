"""The times of a trace: seconds, times of day, or dates."""

import re
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from testbed.inputs.hints import either
from testbed.inputs.problems import refusal

Form = Literal["number", "time of day", "date", "date with a zone"]
Seconds = NDArray[np.float64]

_CLOCK = re.compile(r"([0-9]{1,4}):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]{1,9})?)(?: ?([AaPp])[Mm])?")
_DATE = re.compile(r"([0-9]{4})[-/]([0-9]{2})[-/]([0-9]{2})(?:[Tt _]+(.{1,40}))?")
_DAY_S = 86_400
_NEAR_S = 3 * 3600  # two times of day that are this close across midnight are neighbours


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
