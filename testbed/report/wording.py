"""Numbers and settings, in words."""

import math
from collections.abc import Iterator

from testbed.analysis.comparison import Verdict
from testbed.analysis.statistics import Interval
from testbed.analysis.stored import Run
from testbed.analysis.summary import Summary
from testbed.figures import BROKEN, PACKET_LOSS, Figure
from testbed.report.page import Cell
from testbed.wording import counted


def number(value: float | None, digits: int = 3) -> str:
    """At least that many significant digits, and no exponent unless it is tiny."""
    if value is None or math.isnan(value):
        return "-"
    if abs(value) < 1e-4:
        return "0" if abs(value) < 1e-9 else f"{value:.1e}"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:,.{max(0, digits - 1 - magnitude)}f}"


def figure(value: float | None, style: str | None = None) -> Cell:
    if value is None or math.isnan(value):
        return Cell("-")
    return Cell(number(value) if style is None else format(value, style), value)


def with_margin(interval: Interval | None, signed: bool = False) -> Cell:
    if interval is None:
        return Cell("-")
    text = number(interval.value)
    sign = "+" if signed and interval.value > 0 and text != "0" else ""
    margin = ""
    if interval.margin is not None:
        # To the value's last digit, unless that would make it look like none.
        alike = f"{interval.margin:,.{len(text.partition('.')[2])}f}"
        margin = f" ± {alike if alike.strip('0.') else number(interval.margin, 1)}"
    return Cell(sign + text + margin, interval.value, margin=interval.margin)


def verdict_cell(verdict: Verdict | None) -> Cell:
    return Cell(verdict or "", tone={"worse": "bad", "better": "good"}.get(verdict or "", ""))


def figure_label(figure: Figure, modelled: bool) -> str:
    unit = (
        unit_of_time(modelled, figure.unit) if figure.unit == "ms" or figure in (PACKET_LOSS, BROKEN) else figure.unit
    )
    return f"{figure.label} ({unit})" if unit else figure.label


def is_modelled(summary: Summary) -> bool:
    return bool(summary["latency"] == "modelled")


def unit_of_time(modelled: bool, unit: str = "ms") -> str:
    return f"{unit}, modelled" if modelled else unit


def engine_words(modelled: bool) -> str:
    return "simulated, so latencies are modelled" if modelled else "emulated, so latencies are measured"


def model_words(run: Run) -> str:
    settings = run.settings
    if run.is_outside:
        return f"the outside {'controller' if run.summary['network']['controllers'] == 1 else 'controllers'}"
    model = settings.get("consistency.model", "an unknown model")
    if model in ("strong", "eventual"):
        return f"{model} consistency"
    if model == "primary":
        return "a primary with no quorum"
    if ".py:" in model:
        return f"the protocol {model.rpartition(':')[2]}"
    if model == "serial":
        return "one serialised controller"
    if level := settings.get("consistency.level") if model.endswith("credits") else None:
        adapts = any(key.startswith("consistency.adapt") for key in settings)
        return f"{model.replace('_', ' ')} {'adapting from' if adapts else 'at'} level {level}"
    return model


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
