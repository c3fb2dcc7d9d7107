"""The report of `testbed bench`, in the form that RFC 8456 asks for."""

from collections.abc import Iterator
from statistics import fmean, variance

from testbed.report.page import Block, Cell, Page, Section, Table, Tile
from testbed.report.vega.chart import Chart, Data
from testbed.report.vega.marks import amount, counting, curves, panel
from testbed.report.vega.style import looks
from testbed.report.wording import figure, number
from testbed.results.benches import TESTS, Bench, Result, RfcTest
from testbed.wording import counted

_ONCE = ("message-rate", "sessions", "table")  # their rows are no repeats of each other
_UNITS = {"message-time": " ms at 128 B", "provisioning-time": " ms at 128 B", "provisioning-rate": " a second"}


def bench_page(bench: Bench) -> Page:
    done = [(test, result) for test in TESTS if (result := bench.results.get(test.name)) and not result.unfit]
    failed = [test.title.lower() for test, result in done if result.failure]
    overview: list[list[str | Cell]] = [[test.section, test.title, _headline(test, bench)] for test in TESTS]
    return Page(
        bench.name,
        f"RFC 8456, measured from outside the controller; {counted(bench.trials, 'trial')}",
        f"{len(done)} of RFC 8456's {len(TESTS)} tests could be played on {bench.name}."
        + f" It failed {len(failed)}: {', '.join(failed)}." * bool(failed),
        bench.warnings,
        [
            Section("The tests", [Table("tests", ["section", "test", "result"], overview, labels=3)]),
            *(Section(f"{test.section} {test.title}", list(_blocks(test, result))) for test, result in done),
            Section("Test setup", [Table("setup", ["what", "as run"], list(bench.setup.items()), labels=2)]),
        ],
        [
            Tile(test.title, words)
            for test, result in done
            if not result.notes and (words := _figure_words(test, result))
        ][:4],
        _trials_chart([(test, result) for test, result in done if test.name not in _ONCE and not result.failure]),
    )


def _trials_chart(done: list[tuple[RfcTest, Result]]) -> Block:
    """Each test's first figure, trial by trial."""
    data, panels, series = {}, [], looks([""], marks=True)
    for test, result in done:
        if values := _numbers(result, title := next(iter(result.rows[0]))):
            name = test.name.replace("-", "_")
            rows = [{"series": "", "trial": trial, name: value} for trial, value in enumerate(values, 1)]
            data[name] = Data(rows, {"trial": "trial", name: title})
            x = counting("trial", range(1, len(values) + 1))
            panels.append(panel(name, curves(name, x, amount(name, title, padding=6), series), 150, test.title))
    return (
        Chart("trials", "The first figure of each test that is repeated.", data, {"": panels}, narrowest=280)
        if panels
        else ""
    )


def _headline(test: RfcTest, bench: Bench) -> str:
    if not test.name:
        return f"Not run. {test.method}"
    if (result := bench.results.get(test.name)) is None:
        return "Not played this time."
    if result.unfit:
        return f"No result: {result.unfit}."
    if result.failure:
        return f"Failed: {result.failure}."
    text = _figure_words(test, result)
    return " ".join([f"{text}."] * bool(text) + result.notes)


def _figure_words(test: RfcTest, result: Result) -> str:
    if result.failure:  # an average of the other trials would flatter it
        return ""
    if test.name == "message-rate":
        marked = (row for row in result.rows if row["benchmark"])
        return "; ".join(f"{row['benchmark']} {row['processing rate (/s)']:,.0f} a second" for row in marked)
    if values := _numbers(result, next(iter(result.rows[0]))):
        return f"{values[0]:,.0f}" if test.name in _ONCE else number(fmean(values)) + _UNITS.get(test.name, " ms")
    return ""


def _blocks(test: RfcTest, result: Result) -> Iterator[Block]:
    titles = list(result.rows[0])
    rows: list[list[str | Cell]] = [
        [str(trial), *(_cell(row.get(title)) for title in titles)] for trial, row in enumerate(result.rows, 1)
    ]
    if test.name not in _ONCE and not result.failure:
        columns = [_numbers(result, title) for title in titles]
        rows.append(["average", *(figure(fmean(values) if values else None) for values in columns)])
        rows.append(["variance", *(figure(variance(values) if len(values) > 1 else None) for values in columns)])
    yield test.method
    if titles:
        yield Table(test.name.replace("-", "_"), ["trial", *titles], rows)
    if result.failure:
        yield f"Failed: {result.failure}."
    yield from result.notes


def _numbers(result: Result, title: str) -> list[float]:
    return [float(value) for row in result.rows if isinstance(value := row.get(title), int | float)]


def _cell(value: float | str | None) -> str | Cell:
    return value if isinstance(value, str) else figure(value, ",.0f" if value is not None and value % 1 == 0 else None)
