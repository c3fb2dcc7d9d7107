"""A story as a message sequence chart: a line for each controller, and a row for each step."""

from bisect import bisect_left
from collections.abc import Iterator

from testbed.check.story import Step, Story, time_words
from testbed.plan.plan import Plan
from testbed.report.vega import style
from testbed.report.vega.chart import Chart, Data, Row, Spec
from testbed.report.vega.marks import TOOLTIP, amount, layer, named, panel, same
from testbed.report.wording import short
from testbed_controllers.runtime.layout import controller_name

_ROW_PIXELS = 20
_INKS = {"fault": "#9a5b00", "violation": style.VERMILION, "message": style.BLUE}
_MARKS = {"decision": "circle", "event": "diamond", "fault": "square", "violation": "cross"}
_CAPTION = (
    "Time runs down, one step a row. An arrow is a message, which ends where it arrived, or in a cross if it was lost. "
    "A dot is a decision. Shading is a fault. Heartbeats, and the traffic of strong's log, are not drawn."
)


def sequence_chart(plan: Plan, story: Story) -> Chart:
    steps, size = story.steps, plan.cluster.consistency.size
    times = [step.at_s for step in steps]
    rows = [
        {
            "row": row,
            "when": time_words(step),
            "what": step.text,
            "text": short(step.text, 90),
            "x": step.controller if step.kind in _MARKS else None,
            "shape": _MARKS.get(step.kind),
            "ink": _ink(step),
        }
        for row, step in enumerate(steps)
    ]
    faults = [
        {
            "row": bisect_left(times, fault.at_s),
            "to_row": min(bisect_left(times, fault.until_s), len(steps) - 0.5),
            "x": left,
            "to_x": right,
        }
        for fault in plan.faults
        for target in [fault.target or 0]
        for left, right in [(target - 0.15, target + 0.15) if fault.kind in ("crash", "pause") else (-0.5, size - 0.5)]
    ]
    # The controllers take the left of the panel, and the words the rest.
    axis = {"values": list(range(size)), "labelExpr": "names[datum.value]", "orient": "top", "gridColor": style.GREY}
    x = amount(
        "x",
        None,
        axis | {"domain": False, "ticks": False},
        domain=[-0.5, size * (1 + 8 / min(size + 1, 5))],
        nice=False,
    )
    y, ink = named("row", "times", len(steps)), {"expr": "datum.ink"}
    reach = {"x": x, "y": y, "x2": {"field": "to_x"}, "y2": {"field": "to_row"}}
    head: Spec = {
        "shape": {"expr": "datum.head"},
        "angle": {"expr": "datum.lost ? 45 : 0"},
        "color": {"expr": f"datum.lost ? '{style.VERMILION}' : datum.ink"},
    }
    layers = [
        layer("rect", reach, "faults", color=style.ORANGE, opacity=0.2),
        layer("rule", reach, "messages", color=ink, strokeDash={"expr": "datum.lost ? [4, 3] : [1, 0]"}),
        layer("point", {"x": same("to_x"), "y": same("to_row")}, "messages", filled=True, opacity=1, size=55, **head),
        layer(
            "point",
            {"x": x, "y": y},
            color=ink,
            shape={"expr": "datum.shape"},
            filled=True,
            opacity=1,
            size=60,
            **TOOLTIP,
        ),
        layer(
            "text",
            {"x": {"datum": size - 0.4}, "y": y, "text": {"field": "text"}},
            align="left",
            color=ink,
            limit=520,
            **TOOLTIP,
        ),
    ]
    data = {
        "steps": Data(rows, {"when": "when", "what": "what happens"}),
        "messages": Data([row for number, step in enumerate(steps) for row in _arrows(step, number, times)]),
        "faults": Data(faults),
    }
    parameters = {"names": list(map(controller_name, range(size))), "times": list(map(time_words, steps))}
    picture = panel("steps", layers, _ROW_PIXELS * len(steps))
    return Chart("messages", _CAPTION, data, {"": [picture]}, least_panel=400, parameters=parameters)


def _ink(step: Step) -> str:
    return style.GREY if step.idle else _INKS.get(step.kind, style.INK)


def _arrows(step: Step, row: int, times: list[float]) -> Iterator[Row]:
    """One that arrives ends just above the first step that is no earlier."""
    sender = step.controller or 0
    for peer, arrived in step.arrivals:
        start = {"x": sender, "row": row, "ink": _ink(step), "lost": arrived is None}
        if arrived is None:
            yield start | {"to_x": peer + (0.25 if peer < sender else -0.25), "to_row": row + 0.3, "head": "cross"}
        else:
            head = "triangle-left" if peer < sender else "triangle-right"
            yield start | {"to_x": peer, "to_row": max(bisect_left(times, arrived) - 0.3, row + 0.3), "head": head}
