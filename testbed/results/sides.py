"""One side of a comparison: a setting, and its run in each trial."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from testbed.figures import Figure
from testbed.results.folders import Kind, kind_of
from testbed.results.measures import same_requests, samples, value_of
from testbed.results.runs import Run, read_run
from testbed.results.statistics import Estimate, Interval, across, by_blocks
from testbed.results.terms import modules_of
from testbed.results.trials import read_trials
from testbed.scoring.summary import Summary

REPLAYED = "every trial played the same requests, so the intervals and verdicts say nothing about other traffic"


@dataclass(frozen=True, eq=False)
class Side:
    label: str
    folder: Path
    runs: tuple[Run, ...]
    whole: bool  # no run stopped early, and no trial is missing

    @property
    def summary(self) -> Summary:
        return self.runs[0].summary

    @cached_property
    def replays(self) -> bool:
        """Its trials all played the same requests, as those of a trace do."""
        return len(self.runs) > 1 and same_requests(*self.runs[:2])

    def values(self, figure: Figure) -> list[float]:
        """Of each run, or NaN. Counts of requests become percentages of those offered."""
        return [value_of(figure, run) * scale_of(figure, run) for run in self.runs]

    def comes_in_steps(self, figure: Figure) -> bool:
        """As modelled times do. A few trials can then share a percentile that the next would not."""
        return isinstance(figure.statistic, int) and self.summary["latency"] == "modelled"

    def estimate(self, figure: Figure) -> Estimate | None:
        """Across the trials. One run says nothing about other seeds, so it has no interval."""
        least = 0.0
        if self.comes_in_steps(figure) and len(self.runs) > 1:
            within = (in_blocks(figure, run) for run in self.runs)
            least = sum(found.variance for found in within if found and found.parts) / len(self.runs) ** 2
        return across(figure.in_runs(self.values(figure)), least)

    def interval(self, figure: Figure) -> Interval | None:
        """That something did not happen in a few trials does not show that it never will."""
        if (estimate := self.estimate(figure)) is None:
            return None
        copies = self.replays and len(set(estimate.parts)) == 1
        return estimate.interval if any(estimate.parts) and not copies else Interval(estimate.value, None)


def scale_of(figure: Figure, run: Run) -> float:
    return 100 / (run.summary["requests"]["offered"] or math.nan) if figure.counts_requests else 1


def in_blocks(figure: Figure, run: Run) -> Estimate | None:
    """None for a figure that is not taken over the requests."""
    if not figure.sample:
        return None
    values = samples(run)[figure.sample] * (100 if figure.counts_requests else 1)
    return by_blocks(values, figure.statistic if isinstance(figure.statistic, int) else None)


def arms_of(runs: Sequence[Run]) -> list[Side]:
    """The trials of one scenario as sides: first the run itself, then each arm that was played beside it every time.

    An arm that was cut short beside a whole run is left out, as its figures are of fewer requests.
    """
    cut_short = {name for run in runs if run.summary["complete"] for name in run.unfinished}
    names = [name for name in runs[0].beside if all(name in run.beside for run in runs) and name not in cut_short]
    arms = {"this run": tuple(runs), **{name: tuple(run.beside[name] for run in runs) for name in names}}
    return [Side(name, own[0].folder, own, all(run.summary["complete"] for run in own)) for name, own in arms.items()]


def read_sides(folders: Sequence[Path]) -> list[Side]:
    found = []
    for folder in folders:
        if kind_of(folder) is Kind.TRIALS:
            stored = read_trials(folder)
            found.append((tuple(stored.runs.values()), len(stored.runs) >= stored.planned))
        else:
            run = read_run(folder)
            found.append(((run,), run.summary["complete"]))
    labels = _labels([runs[0].summary["name"] for runs, _ in found], folders)
    return [Side(label, folder, *rest) for label, folder, rest in zip(labels, folders, found, strict=True)]


def _labels(names: list[str], folders: Sequence[Path]) -> list[str]:
    """The first way of naming them that tells all apart."""
    ways = (names, [folder.absolute().name for folder in folders], list(map(str, folders)))
    numbered = [f"{folder} ({number})" for number, folder in enumerate(folders, 1)]
    return next((way for way in ways if len(set(way)) == len(way)), numbered)


def differing_settings(sides: Sequence[Side]) -> dict[str, list[str]]:
    """The scenario keys, versions, imported modules and engine that are not the same on every side."""
    settings = [
        {"engine": run.summary["engine"], **run.settings}
        | {f"{name} version": str(version) for name, version in run.summary["versions"].items()}
        | {f"module {name}": digest for own in modules_of(run).values() for name, digest in own.items()}
        for run in (side.runs[0] for side in sides)
    ]
    keys = dict.fromkeys(key for own in settings for key in own if key != "name")
    values = {key: [own.get(key, "-") for own in settings] for key in keys}
    return {key: found for key, found in values.items() if len(set(found)) > 1}


def caveats(sides: Sequence[Side]) -> Iterator[str]:
    """What is doubtful about each side, whatever it is compared with."""
    for side in sides:
        if not side.whole:
            yield f"{side.label} is incomplete"
        yield from (f"{side.label}: {doubt}" for doubt in doubts(side.runs))
    if any(side.replays for side in sides):
        yield REPLAYED


def doubts(runs: Sequence[Run]) -> list[str]:
    """The runs' own warnings and broken invariants, each once."""
    found = [warning for run in runs for warning in run.summary["warnings"]]
    found += [f"invariant {name} is broken" for run in runs for name in run.summary["violations"]]
    return list(dict.fromkeys(found))
