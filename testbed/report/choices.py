"""Which figures and axes the charts of a comparison or a sweep show."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from testbed import figures
from testbed.errors import InputError
from testbed.figures import FIGURES, Figure
from testbed.inputs.problems import did_you_mean
from testbed.report.charts.tradeoff import Pivot, scatter_chart
from testbed.report.page import Block, Tile
from testbed.report.wording import compact, short
from testbed.results.statistics import Interval

_PAID = (figures.SETUP_P50, figures.SETUP_P99, figures.SYNC_WAIT, figures.QUEUE_WAIT, *figures.OVERHEAD[:3])
_COSTS = (
    figures.IMBALANCE,
    figures.STRETCH,
    figures.SUBOPTIMALITY,
    figures.OVERBOOKED,
    figures.DROPPED,
    figures.PACKET_LOSS,
)
_BY_KEY = {figure.key: figure for figure in FIGURES}


@dataclass(frozen=True)
class Choices:
    """Empty for the defaults."""

    figures: tuple[Figure, ...] = ()
    plot: tuple[Figure, ...] = ()  # across, and up
    axes: tuple[str, ...] = ()  # of a sweep: the rows, and the bars within a row

    @classmethod
    def read(cls, figures: Iterable[str] | None, plot: Iterable[str] | None, axes: Iterable[str] | None) -> "Choices":
        """Each is a list of names, or one text with commas between them."""
        read = cls(_figures("figures", figures), _figures("plot", plot), _names(axes))
        if len(read.plot) not in (0, 2):
            raise InputError("plot takes two figures, the one across and the one up: sync.messages,imbalance.mean")
        if len(read.axes) > 2:
            raise InputError("axes takes one or two of the sweep's axes: that of the rows, and that within a row")
        return read

    def applied_to(self, pivot: Pivot, happened: Callable[[Figure], bool]) -> Pivot:
        """`pivot` has every figure's label. A harm is shown if it has `happened`, even unasked."""
        there = _known(pivot)
        if missing := [figure.key for figure in (*self.figures, *self.plot) if figure not in there]:
            raise InputError(f"none of these runs has the figure {missing[0]}")
        harms = [figure for figure in FIGURES if figure.better and figure.is_count and happened(figure)]
        usual = (figures.CAPACITY, *_COSTS[:3]) if figures.CAPACITY in there else (*_PAID, *_COSTS, *harms)
        shown = self.figures or [figure for figure in usual if figure in there]
        return replace(pivot, figures={figure: pivot.figures[figure] for figure in shown})

    def scatter(self, pivot: Pivot) -> Block:
        there = _known(pivot)
        across = self.plot[:1] or _leading(there)
        up = self.plot[1] if self.plot else next((figure for figure in _COSTS if figure in there), None)
        return scatter_chart(pivot, across, up, there) if across and up else "No run has two figures to plot."


def range_tiles(pivot: Pivot) -> Iterator[Tile]:
    """The lowest and highest of the main figures, and which setting has each."""
    there = _known(pivot)
    for figure in [*_leading(there), *(figure for figure in _COSTS[:3] if figure in there)][:3]:
        found = [
            (interval.value, short(", ".join(filter(None, labels)), 28))
            for labels, interval in _intervals(pivot, figure)
        ]
        (low, least), (high, most) = (pick(found, key=lambda pair: pair[0]) for pick in (min, max))
        if compact(low) == compact(high):
            yield Tile(there[figure], compact(low), "for all that have it")
        else:
            yield Tile(there[figure], f"{compact(low)} to {compact(high)}", f"from {least} to {most}")


def _leading(there: Container[Figure]) -> list[Figure]:
    usual = [figures.CAPACITY] if figures.CAPACITY in there else [figures.SETUP_P50, figures.MESSAGES]
    return [figure for figure in usual if figure in there]


def _intervals(pivot: Pivot, figure: Figure) -> Iterator[tuple[Sequence[str], Interval]]:
    for labels in ((first, second) for first in pivot.labels[0] for second in pivot.labels[1]):
        if interval := pivot.interval(*labels, figure):
            yield labels, interval


def _known(pivot: Pivot) -> dict[Figure, str]:
    return {figure: label for figure, label in pivot.figures.items() if next(_intervals(pivot, figure), None)}


def _names(given: Iterable[str] | None) -> tuple[str, ...]:
    names = given.split(",") if isinstance(given, str) else given or ()
    return tuple(dict.fromkeys(filter(None, map(str.strip, names))))


def _figures(option: str, given: Iterable[str] | None) -> tuple[Figure, ...]:
    for key in (keys := _names(given)):
        if key not in _BY_KEY:
            hint = did_you_mean(key, _BY_KEY) or f"; there are {', '.join(_BY_KEY)}"
            raise InputError(f"{option}: there is no figure {key!r}{hint}")
    return tuple(map(_BY_KEY.__getitem__, keys))
