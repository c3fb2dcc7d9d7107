"""A story as a message sequence chart: a line for each controller, and a row for each step."""

from bisect import bisect_left

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed.check.story import Step, Story, time_words
from testbed.plan.plan import Plan
from testbed.report import style
from testbed.report.style import Chart
from testbed_controllers.runtime.layout import controller_name

_ROW_INCHES, _WIDTH_INCHES = 0.2, 8.6
_INKS = {"fault": "#9a5b00", "violation": style.VERMILION, "message": style.BLUE}
_MARKS = {"decision": "o", "event": "D", "fault": "s", "violation": "X"}
_CAPTION = (
    "Time runs down, one step a row. An arrow is a message, which ends where it arrived, or in a cross if it was lost. "
    "A dot is a decision. Shading is a fault. Heartbeats, and the traffic of strong's log, are not drawn."
)


def sequence_chart(plan: Plan, story: Story) -> Chart:
    steps, size = story.steps, plan.cluster.consistency.size
    times = [step.at_s for step in steps]
    lines_inches = min(0.9 * size, 3.2)

    def row_at(at_s: float) -> float:
        """Just above the first step that is no earlier."""
        return bisect_left(times, at_s) - 0.3

    def draw(figure: Figure) -> None:
        ratios = [lines_inches, _WIDTH_INCHES - lines_inches - 0.7]
        lines, words = figure.subplots(1, 2, sharey=True, width_ratios=ratios)
        for fault in plan.faults:
            top, bottom = row_at(fault.at_s) + 0.3, row_at(fault.until_s) + 0.3
            left, right = (-0.5, size - 0.5)
            if fault.kind in ("crash", "pause"):
                left, right = (fault.target or 0) - 0.15, (fault.target or 0) + 0.15
            lines.fill_between([left, right], top, bottom, color=style.ORANGE, alpha=0.2, linewidth=0)
        lines.vlines(range(size), -1, len(steps), color=style.GREY, linewidth=0.8)
        for row, step in enumerate(steps):
            ink = style.GREY if step.idle else _INKS.get(step.kind, style.INK)
            text = style.short(step.text, int(15.5 * ratios[1]))
            words.text(0, row, text, va="center", fontsize=8, color=ink, in_layout=False)
            for peer, arrived in step.arrivals:
                _draw_message(lines, step, row, peer, None if arrived is None else max(row_at(arrived), row + 0.3), ink)
            if step.controller is not None and step.kind in _MARKS:
                lines.plot(step.controller, row, _MARKS[step.kind], color=ink, markersize=4.5)
        lines.set(xlim=(-0.5, size - 0.5), ylim=(len(steps) - 0.4, -0.8))
        lines.set_xticks(range(size), map(controller_name, range(size)), rotation=90 * (size > 10))
        lines.set_yticks(range(len(steps)), map(time_words, steps), fontsize=7.5)
        lines.tick_params(length=0, labeltop=True, labelbottom=False)
        lines.spines[:].set_visible(False)
        lines.grid(False)
        words.axis("off")

    return Chart("messages", _CAPTION, draw, (_WIDTH_INCHES, 0.5 + _ROW_INCHES * len(steps)))


def _draw_message(axes: Axes, step: Step, row: int, peer: int, arrival_row: float | None, ink: str) -> None:
    sender = step.controller or 0
    if arrival_row is None:
        short_of_peer = peer + (0.25 if peer < sender else -0.25)
        axes.plot([sender, short_of_peer], [row, row + 0.3], color=ink, linewidth=0.9, linestyle=(0, (3, 2)))
        axes.plot(short_of_peer, row + 0.3, "x", color=style.VERMILION, markersize=5)
    else:
        arrow = {"arrowstyle": "-|>", "color": ink, "linewidth": 0.9, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 8}
        axes.annotate("", (peer, arrival_row), (sender, row), arrowprops=arrow)
