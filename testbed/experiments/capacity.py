"""Searches for the highest Poisson rate that each arm sustains."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from testbed.experiments.playing import require_turn
from testbed.experiments.probes import Played, at_rate, play_probe, what_gave_way
from testbed.experiments.schedule import Engine, for_trial
from testbed.figures import SETUP_P99
from testbed.inputs.problems import Problem, ScenarioError
from testbed.plan.plan import Plan, make_plan
from testbed.progress import Progress
from testbed.report.capacity import capacity_page
from testbed.report.page import Page
from testbed.report.publish import write_html
from testbed.results.capacities import OWN, ArmCapacity, StoredCapacity, write_capacity
from testbed.results.comparability import Contender, unlike_terms
from testbed.results.statistics import across
from testbed.results.terms import terms_of_plan
from testbed.scenario.schema import ExpectSection, Scenario
from testbed.scoring.folder import ORACLE, create_folder, safe_name, write_inputs
from testbed.scoring.summary import failures_of
from testbed.writing import writing_to

DURATION_S = 3.0
_PAPERS_BOUND = {"setup_p99": "30ms"}
_CURVE = (0.25, 0.5, 0.75)  # of the capacity


class _Reach(NamedTuple):
    lowest: float
    highest: float
    step: float  # the widest. A real machine takes long to get over a far too high rate.
    precision: float  # the ratio of the lowest rate that failed to the highest that held
    trials: int


_REACH: dict[Engine, _Reach] = {"simulate": _Reach(1, 1e5, 3, 1.02, 5), "emulate": _Reach(10, 2e4, 2, 1.06, 3)}


def require_searchable(scenario: Scenario) -> None:
    traffic = scenario.traffic
    problems = [
        Problem(("traffic", key), "it says when requests come, and a search for capacity must choose that; remove it")
        for key in ("trace", "phases", "waves")
        if getattr(traffic, key)
    ]
    if traffic.carry:
        problems.append(Problem(("traffic", "carry"), "a search for capacity loads only the control plane; remove it"))
    if scenario.simulation.reorder:
        problems.append(Problem(("simulation", "reorder"), "its waits would count against the capacity; remove it"))
    problems += [
        Problem(("faults", index), "capacity is of a steady state: give only slow or lose, at 0s and with no for")
        for index, fault in enumerate(scenario.faults)
        if fault.at or fault.lasts or fault.kind not in ("slow", "lose")
    ]
    if problems:
        raise ScenarioError(*problems)


def limits_of(scenario: Scenario) -> ExpectSection:
    """A lost request has no setup time, so none may be lost unless the scenario allows that."""
    given = scenario.expect.model_dump(exclude_none=True)
    return ExpectSection.model_validate({"lost": 0} | (given or _PAPERS_BOUND))


@dataclass
class _Trial:
    """One arm's search with one seed. It steps away from its first rate ever faster, and then halves the gap."""

    number: int
    plan: Plan
    first_rate: float
    step: float
    reach: _Reach
    played: dict[float, Played] = field(default_factory=dict)  # by rate

    @property
    def held(self) -> Played | None:
        """At the highest rate."""
        return next((one for _, one in sorted(self.played.items(), reverse=True) if not one.probe.why_not), None)

    @property
    def failed(self) -> Played | None:
        """At the lowest rate above that."""
        above = self.held.rate if self.held else 0
        return next((one for rate, one in sorted(self.played.items()) if rate > above), None)

    def next_rate(self) -> float | None:
        if not self.played:
            return self.first_rate
        held, failed, (lowest, highest, widest, precision, _) = self.held, self.failed, self.reach
        step, top = min(widest, self.step ** len(self.played)), self.played[max(self.played)]
        if held and failed:
            return _rounded((held.rate * failed.rate) ** 0.5) if failed.rate > precision * held.rate else None
        if failed and failed.rate > lowest:
            return _rounded(max(lowest, failed.rate / step))
        # Even if all have failed: under `sync: all`, a request waits the longer the fewer there are.
        return None if top.probe.overloaded or top.rate >= highest else _rounded(min(highest, top.rate * step))


def _rounded(rate: float) -> float:
    return float(f"{rate:.3g}")


@dataclass
class Search:
    """The arms take turns probe by probe, so that a machine's drift reaches all alike."""

    plan: Plan
    engine: Engine
    trials: int | None = None
    duration_s: float = DURATION_S
    oracle: bool = True
    curve: Sequence[float] = _CURVE
    ended: dict[str, list[_Trial]] = field(default_factory=dict)  # by arm
    complete: bool = False
    folder: Path | None = None
    page: Page | None = None  # its report
    _all: dict[str, list[Played]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_searchable(self.plan.scenario)
        self._arms, self._reach = self._arms_of(self.plan), _REACH[self.engine]
        for name, plan in self._arms.items():
            require_turn([plan], self.engine)
            self.ended[name], self._all[name] = [], []

    def perform(self, out: Path | None, progress: Progress) -> Path:
        """Returns its folder. That has its results even if this raises, unless nothing was played."""
        self.folder = folder = create_folder(f"{self.plan.scenario.name}-capacity", out)
        with writing_to(folder):
            write_inputs(folder, self.plan)
            (folder / "logs").rmdir()
        try:
            self.play(progress, folder)
        finally:
            if any(self._all.values()):
                with writing_to(folder):
                    write_capacity(found := self.findings(), folder)
                self.page = capacity_page(found)
                write_html(self.page, folder)
        return folder

    @property
    def broken(self) -> list[str]:
        """The runs that failed or broke an invariant, where no overload explains that."""
        return [
            f"{name}, at {one.rate:,g} a second: {why}"
            for name, played in self._all.items()
            for one in played
            for why in (() if one.probe.overloaded else failures_of(one.summary)[:1])
        ]

    @property
    def failures(self) -> list[str]:
        """Besides those, that no rate holds for the scenario's own arm."""
        return self.broken[:1] or [self._capacity_of(OWN).why] * (not all(trial.held for trial in self.ended[OWN]))

    def play(self, progress: Progress, folder: Path) -> None:
        count = self.trials or self._reach.trials
        for number in range(1, count + 1):
            arms = self._arms_of(make_plan(for_trial(self.plan.scenario, number))) if number > 1 else self._arms
            turns = {
                name: self._search(name, number, plan, folder)
                for name, plan in arms.items()
                if all(trial.held and trial.failed for trial in self.ended[name])  # or it has no figure to refine
            }
            while turns:
                for name, turn in list(turns.items()):
                    if rate := next(turn, None):
                        progress(f"trial {number} of {count}: {name} has tried {rate:,g} a second", 0, 0)
                    else:
                        del turns[name]
        self.complete = True

    def _arms_of(self, plan: Plan) -> dict[str, Plan]:
        arms = {OWN: plan, **plan.baselines(), **({ORACLE: plan.oracle()} if self.oracle else {})}
        limits = {"expect": limits_of(plan.scenario), "baselines": []}
        return {name: replace(arm, scenario=arm.scenario.model_copy(update=limits)) for name, arm in arms.items()}

    def _search(self, name: str, number: int, plan: Plan, folder: Path) -> Iterator[float]:
        reach, earlier = self._reach, [trial.held.rate for trial in self.ended[name] if trial.held]
        first_rate = fmean(earlier) if earlier else min(max(plan.scenario.traffic.rate, reach.lowest), reach.highest)
        trial = _Trial(number, plan, _rounded(first_rate), reach.precision**2 if earlier else reach.step, reach)
        while rate := trial.next_rate():
            trial.played[rate] = self._probe(name, trial, rate, folder)
            yield rate
        for share in self.curve if number == 1 else ():
            rate = _rounded(max(reach.lowest, share * trial.held.rate)) if trial.held and trial.failed else 0
            if rate and all(abs(tried / rate - 1) > 0.15 for tried in trial.played):
                self._probe(name, trial, rate, folder)
                yield rate
        self.ended[name].append(trial)

    def _probe(self, name: str, trial: _Trial, rate: float, folder: Path) -> Played:
        """One stall of a real machine can make a 99th percentile, so the same requests get a second chance."""
        plan, emulated = at_rate(trial.plan, rate, self.duration_s, self.engine), self.engine == "emulate"
        for again in ("", "-again")[: 1 + emulated]:
            own = folder / "probes" / f"{safe_name(name)}-{trial.number}-{rate:g}{again}" if emulated else None
            self._all[name].append(played := play_probe(plan, self.engine, trial.number, own))
            if played.probe.overloaded or not (played.probe.why_not and played.met_a_stall):
                break
        return played

    def findings(self) -> StoredCapacity:
        arms = {name: self._capacity_of(name) for name in self._arms}
        own, limits = arms[OWN], limits_of(self.plan.scenario).model_dump(exclude_none=True)
        return StoredCapacity(
            name=self.plan.scenario.name,
            engine=self.engine,
            complete=self.complete,
            rate_per_s=own.rate_per_s,
            interval_per_s=own.interval_per_s,
            gave_way=own.gave_way,
            expect={name: str(limit) for name, limit in limits.items()},
            arms=arms,
            notes=list(self.plan.topology.notes),
            versions={"testbed": version("sdn-testbed")},
        )

    def _capacity_of(self, name: str) -> ArmCapacity:
        plan, trials, played = self._arms[name], self.ended[name], self._all[name]
        probes = [one.probe for one in played]
        capacity = partial(ArmCapacity, label=_label(plan), probes=probes, unequal=self._unequal(name))
        if not trials:
            return capacity(why="the search was stopped before it had found a rate")
        last, seed = trials[-1], " with one of the seeds" * (len(trials) > 1)
        if not last.held:
            least = last.played[min(last.played)]
            why = f"no rate holds{seed}; even at {least.rate:g} a second, {least.probe.why_not}"
            return capacity(why=why, warnings=list(least.summary["warnings"]))
        if not last.failed:
            why = f"it sustained every rate that was tried{seed}"
            why += "; give the controllers a CPU with controllers.service" * (not plan.request_s)
            return capacity(at_least_per_s=last.held.rate, why=why)
        held, failed = ([one for t in trials if (one := getattr(t, end))] for end in ("held", "failed"))
        mean, light = across(one.rate for one in held), min(played, key=lambda one: one.rate)
        assert mean
        margin, causes = mean.interval.margin or 0.0, [what_gave_way(one, light, plan.model) for one in failed]
        cause, agreeing = Counter(cause for cause, _ in causes).most_common(1)[0]
        shown, words = next((one, words) for one, (own, words) in zip(failed, causes, strict=True) if own == cause)
        scores = [one.probe.suboptimality_pct for one in held]
        return capacity(
            rate_per_s=mean.value,
            interval_per_s=(max(0.0, mean.value - margin), fmean(one.rate for one in failed) + margin),
            gave_way=cause,
            why=f"{words} (at {shown.rate:,g} a second, {shown.probe.why_not})"
            + f"; that is so in {agreeing} of {len(trials)} trials" * (agreeing < len(trials)),
            suboptimality_pct=None if None in scores else fmean(scores),
            trials=[one.rate for one in held],
            warnings=list(_warnings(held, failed, played)),
        )

    def _unequal(self, name: str) -> list[str]:
        modelled = self.engine == "simulate"
        ours, theirs = (Contender(arm, [terms_of_plan(self._arms[arm], modelled)]) for arm in (OWN, name))
        return [one.words for one in unlike_terms(ours, theirs, SETUP_P99) if name != OWN and one.kind != "rate"]


def _label(plan: Plan) -> str:
    if plan.model == "execution_credits":
        return "adaptive" if plan.scenario.consistency.adapt else f"level {plan.scenario.consistency.level}"
    return "floor" if plan.bare else plan.model.rpartition(":")[2]


def _warnings(held: Sequence[Played], failed: Sequence[Played], played: Sequence[Played]) -> Iterator[str]:
    """Those of the runs at its capacity, each kind once; and what the other probes showed."""
    kinds: Mapping[str, str] = {text[:20]: text for one in reversed(held) for text in one.summary["warnings"]}
    yield from (f"at that rate, {text}" for text in kinds.values())
    if any("this machine was disturbed" in text for one in failed for text in one.summary["warnings"]):
        yield "this machine was disturbed while the next rate was tried, so the capacity may be higher"
    if (rejected_pct := fmean(one.probe.rejected_pct or 0 for one in held)) > 1:
        yield f"{rejected_pct:.0f}% of the requests were rejected at that rate, so it admits fewer than it answers"
    if broken := [one for one in played if one.summary["violations"]]:
        yield f"invariant {next(iter(broken[0].summary['violations']))} broke at {broken[0].rate:,g} a second"
    last = {(one.probe.trial, one.rate): one for one in played}.values()
    if lower := [one for one in last if one.probe.why_not and one.rate < 0.8 * min(own.rate for own in held)]:
        yield f"a lower rate failed too: at {lower[0].rate:,g} a second, {lower[0].probe.why_not}"
