"""Numbers and settings, in words."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from testbed.figures import BROKEN, CAPACITY, PACKET_LOSS, Figure
from testbed.report.page import Cell
from testbed.results.runs import Run
from testbed.results.statistics import Interval
from testbed.scoring.summary import Summary
from testbed.wording import counted, printable

_PLAIN_KEYS = {
    "controllers.delay": "delay between controllers",
    "controllers.channel_delay": "delay to the controllers",
    "controllers.count": "controllers",
    "consistency.timer": "time between synchronisations",
    "consistency.adapt.policy": "adaptation policy",
    "topology.grid": "grid",
    "topology.delay": "link delay",
    "topology.capacity": "link capacity",
    "traffic.rate": "request rate",
    "traffic.bandwidth": "flow size",
}


def number(value: float | None, digits: int = 3) -> str:
    """At least that many significant digits, and no exponent unless it is tiny."""
    if value is None or math.isnan(value):
        return "-"
    if abs(value) < 1e-4:
        return "0" if abs(value) < 1e-9 else f"{value:.1e}"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:,.{max(0, digits - 1 - magnitude)}f}"


def compact(value: float) -> str:
    """For the end of a bar."""
    for size, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= max(size, 1e4):
            return f"{number(value / size)}{prefix}"
    return f"{value:,.0f}" if value == round(value) else number(value)


def short(label: str, most: int = 32) -> str:
    """A user's text, fit for a chart. The middle goes, since names often differ only at the end."""
    label = " ".join(printable(label).split())
    return label if len(label) <= most else f"{label[: most // 2]}\N{HORIZONTAL ELLIPSIS}{label[1 - most // 2 :]}"


def short_labels(labels: Iterable[str], most: int = 32) -> dict[str, str]:
    """By the whole labels. Those that would look alike are numbered."""
    shown = {label: re.sub(r"^([\d.]+)(ms|s|us|[kMG]bps)$", r"\1 \2", short(label, most)) for label in labels}
    if len(set(shown.values())) == len(shown):
        return shown
    return {label: f"{text} ({index})" for index, (label, text) in enumerate(shown.items(), 1)}


def key_words(key: str) -> str:
    """A scenario's key, or the name of a sweep's axis, as a heading."""
    if plain := _PLAIN_KEYS.get(key):
        return plain
    words = key.removeprefix("consistency.").replace("parameters.", "")
    return short(re.sub(r"[._]", " ", words) if re.fullmatch(r"[a-z_]+(\.[\w\[\]]+)+", key) else key)


def fault_words(fault: Mapping[str, Any]) -> str:
    return f"{fault['kind'].replace('_', ' ')} {fault['what']}"


def figure(value: float | None, style: str | None = None) -> Cell:
    if value is None or math.isnan(value):
        return Cell("-")
    return Cell(number(value) if style is None else format(value, style), value)


def with_margin(interval: Interval | None, signed: bool = False) -> Cell:
    if interval is None:
        return Cell("-", estimated=True)
    text = number(interval.value)
    sign = "+" if signed and interval.value > 0 and text != "0" else ""
    margin = ""
    if interval.margin is not None:
        # To the value's last digit, unless that would make it look like none.
        alike = f"{interval.margin:,.{len(text.partition('.')[2])}f}"
        margin = f" ± {alike if alike.strip('0.') else number(interval.margin, 1)}"
    return Cell(sign + text + margin, interval.value, margin=interval.margin, estimated=True)


def figure_label(figure: Figure, modelled: bool) -> str:
    may_be_modelled = figure.unit == "ms" or figure in (PACKET_LOSS, BROKEN, CAPACITY)
    unit = unit_of_time(modelled and may_be_modelled, figure.unit)
    return f"{figure.label} ({unit})" if unit else figure.label


def is_modelled(summary: Summary) -> bool:
    return bool(summary["latency"] == "modelled")


def unit_of_time(modelled: bool, unit: str = "ms") -> str:
    return f"{unit}, modelled" if modelled else unit


def engine_words(modelled: bool) -> str:
    return "simulated, so latencies are modelled" if modelled else "emulated, so latencies are measured"


def distance_words(run: Run) -> Iterator[str]:
    """For the run and then its oracle, where their controllers are placed or their channels delayed."""
    for whose, arm in (("The", run), ("The oracle's", run.oracle)):
        network, parts = arm.summary["network"] if arm else {}, []
        if places := network.get("places"):
            parts.append(f"at {', '.join(places)}")
        if delay := network.get("channel_delay_ms"):
            parts.append(
                f"{number(delay['mean'])} ms from a switch on average, and {number(delay['worst'])} ms at worst"
            )
        if parts:
            yield f"{whose} {'controller is' if network['controllers'] == 1 else 'controllers are'} {'; '.join(parts)}."


def size_words(summary: Summary) -> str:
    network = summary["network"]
    sizes = (counted(network["switches"], "switch", "switches"), counted(network["links"], "link"))
    return ", ".join((*sizes, counted(network["controllers"], "controller")))
