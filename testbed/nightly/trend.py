"""The trend page: the last night's verdict, and each ratio over the nights before."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from statistics import mean, median

from testbed.nightly.records import Night, ScenarioRecord
from testbed.nightly.verdict import RATIOS, Ratio
from testbed.report.page import Block, Cell, Page, Section, Table
from testbed.report.vega.chart import Chart, Data
from testbed.report.vega.marks import amount, counting, curves, only, panel, same, whiskers
from testbed.report.vega.style import looks
from testbed.report.wording import figure, short_labels
from testbed.wording import counted

_SHOWN_NIGHTS = 60
_SUSPECT_SLOWDOWN = 1.5


def trend_page(nights: Sequence[Night]) -> Page:
    last, shown = nights[-1], nights[-_SHOWN_NIGHTS:]
    oracle = _chart("oracle", shown, {"median setup time (ms)": lambda entry: entry.oracle_ms})
    unseen = "No ratio can see a slowdown of the switches, which hits every arm. It shows here, as a busy host does."
    sections = [
        Section("Ratios to the oracle, and its own to the floor", [_last_night(last)]),
        Section("The oracle itself", [unseen, oracle]),
        Section("Nights", [_nights(shown)]),
    ]
    subtitle = f"{last.began} UTC" + (f", revision {last.revision}" if last.revision else "")
    return Page(
        f"Night {last.number}", subtitle, _answer(last), list(_warnings(nights)), sections, lead=_ratios_chart(shown)
    )


def _answer(night: Night) -> str:
    entries, total = night.entries.values(), counted(len(night.entries), "scenario")
    unequal = "".join(
        f"; {name} is on unequal terms ({'; '.join(entry.unequal)})"
        for name, entry in night.entries.items()
        if entry.unequal
    )
    if not night.passed:
        return f"Failed: {sum(not entry.is_good(night.accepted) for entry in entries)} of {total}{unequal}."
    compared = sum(entry.baseline is not None for entry in entries)
    return f"{_outcome(night).text.capitalize()}: {total}, {compared} of them compared with a good night{unequal}."


def _warnings(nights: Sequence[Night]) -> Iterator[str]:
    by_number = {night.number: night for night in nights}
    for name, entry in nights[-1].entries.items():
        yield from (f"{name}: {problem}" for problem in entry.failures + entry.regressions + entry.doubts)
        if entry.failures:
            continue
        if entry.baseline is None:
            yield f"{name}: nothing to compare with; this is the first good night of {entry.conditions}"
            continue
        now, before = entry.oracle_ms, by_number[entry.baseline].entries[name].oracle_ms
        if now and before and min(now) > _SUSPECT_SLOWDOWN * median(before):
            yield (
                f"{name}: the oracle's median setup time went from {median(before):.3g} to {median(now):.3g} ms; "
                "the host is busy, or the switches got slower"
            )


def _last_night(night: Night) -> Table:
    rows: list[list[str | Cell]] = []
    for name, entry in night.entries.items():
        verdict = "failed" if entry.failures else "worse" if entry.regressions else "passed"
        verdict = "inconclusive" if verdict == "passed" and entry.doubts else verdict
        against = "-" if entry.baseline is None else f"night {entry.baseline}"
        means = [mean(entry.ratios[m.name]) if m.name in entry.ratios else None for m in RATIOS]
        tone = {"passed": "good", "inconclusive": ""}.get(verdict, "bad")
        ratios = (figure(value, ".3f") for value in means)
        rows.append([name, Cell(verdict, tone=tone), against, *ratios, "; ".join(entry.unequal)])
    return Table("last_night", ["scenario", "verdict", "against", *(m.name for m in RATIOS), "note"], rows, 3, 1)


def _outcome(night: Night) -> Cell:
    if not night.passed:
        return Cell("failed", tone="bad")
    return Cell("accepted" if any(entry.regressions for entry in night.entries.values()) else "passed", tone="good")


def _nights(nights: Sequence[Night]) -> Table:
    rows: list[list[str | Cell]] = []
    for night in reversed(nights):
        troubled = ", ".join(name for name, entry in night.entries.items() if entry.failures or entry.regressions)
        rows.append([str(night.number), night.began, night.revision, _outcome(night), troubled])
    return Table("nights", ["night", "began (UTC)", "revision", "verdict", "failed or worse"], rows, labels=5)


def _ratios_chart(nights: Sequence[Night]) -> Block:
    return _chart("ratios", nights, {f"{ratio.name} (ratio)": partial(_ratio_of, ratio) for ratio in RATIOS})


def _ratio_of(ratio: Ratio, entry: ScenarioRecord) -> list[float] | None:
    return entry.ratios.get(ratio.name)


def _chart(
    name: str, nights: Sequence[Night], figures: Mapping[str, Callable[[ScenarioRecord], list[float] | None]]
) -> Block:
    """A panel for each of the figures, by its title."""
    labels, rows = short_labels(nights[-1].entries), []
    for (part, (title, values)), (scenario, tonight) in product(enumerate(figures.items()), nights[-1].entries.items()):
        conditions = tonight.conditions or _last_conditions(nights, scenario)
        rows += [
            {
                "part": part,
                "figure": title,
                "series": labels[scenario],
                "night": night.number,
                "mean": mean(repeats),
                "low": min(repeats),
                "high": max(repeats),
            }
            for night in nights
            if (entry := night.entries.get(scenario)) and entry.conditions == conditions and (repeats := values(entry))
        ]
    series = looks(labels.values(), marks=True)
    x = counting("night", [night.number for night in nights])
    spread = whiskers({"x": same("night"), "y": same("low"), "y2": {"field": "high"}}, series)
    y = amount("mean", None, {"tickCount": 4}, zero=False, padding=8)
    panels = [
        panel("nights", [spread, *curves(str(part), x, y, series)], 130, title, transform=[only("part", part)])
        for part, title in enumerate(figures)
        if any(row["part"] == part for row in rows)
    ]
    headings = {
        "figure": "figure",
        "series": "scenario",
        "night": "night",
        "mean": "mean",
        "low": "lowest",
        "high": "highest",
    }
    caption = "The mean of each night's trials, and their range."
    if not panels:
        return "No night has figures to draw."
    return Chart(name, caption, {"nights": Data(rows, headings)}, {"": panels}, series, narrowest=330)


def _last_conditions(nights: Sequence[Night], name: str) -> str:
    """A scenario whose first run failed has none of its own."""
    known = [entry.conditions for night in nights if (entry := night.entries.get(name)) and entry.conditions]
    return known[-1] if known else ""
