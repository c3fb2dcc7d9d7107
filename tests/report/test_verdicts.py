"""A verdict is given only where the way the runs were played supports it."""

import csv
import shutil
from random import Random

import numpy as np
import pandas as pd
import pytest

from testbed.experiments.playing import run_experiment
from testbed.figures import LIVE_FLOWS, SETUP_P50, SETUP_P99, SUBOPTIMALITY, SYNC_WAIT
from testbed.results.differences import changes, judge
from testbed.results.runs import read_run
from testbed.results.sides import Side, read_sides
from testbed.results.statistics import Interval
from tests.report.samples import change_json, command
from tests.running import plan_of, summary_of

MIRROR = {"worse": "better", "better": "worse"}
STEADY = ["traffic.preload=auto", "traffic.arrivals=poisson", "topology.capacity=200Mbps"]


def simulate(folder, *overrides):
    return run_experiment(plan_of(*overrides), "simulate", folder, oracle=False, report=False).folder


def verdicts(first, second):
    """By label. Swapping the sides must mirror them."""
    sides = read_sides([first, second])
    there, back = ({c.figure.label: c.verdict for c in changes(*pair)} for pair in (sides, sides[::-1]))
    assert back == {label: MIRROR.get(verdict, verdict) for label, verdict in there.items()}
    return there


@pytest.mark.parametrize(
    ("value", "margin", "verdict"),
    [
        (3, 1, "worse"),
        (-3, 1, "better"),
        (0.5, 0.3, "within tolerance"),
        (0.1, 0.5, "within tolerance"),
        (1.2, 0.5, "inconclusive"),
        (0.8, 0.5, "inconclusive"),
        (0, 5, "inconclusive"),
        (0, 0, "unchanged"),
        (9, None, "too few to tell"),
    ],
)
def test_an_interval_that_straddles_the_tolerance_is_inconclusive(value, margin, verdict):
    assert judge(Interval(value, margin), allowed=1) == verdict


def test_single_runs_of_different_seeds_get_no_verdict_but_a_command_that_gives_one(tmp_path):
    first, second = (simulate(tmp_path / f"seed{seed}", "traffic.requests=200", f"seed={seed}") for seed in (1, 2))
    assert set(verdicts(first, second).values()) == {"no verdict", None}
    _, output = command("compare", first, second, "--out", tmp_path / "out")
    advice = next(line for line in output.splitlines() if "To get one" in line).partition("run: testbed ")[2]
    code, output = command(*advice.split(), "--out", tmp_path / "played", "--fail-on-regression")
    assert (code, "across 5 trials" in output, "first scenario's seed" in output) == (0, True, True)
    assert set(verdicts(tmp_path / "played/seed1", tmp_path / "played/seed2").values()) == {"unchanged", None}


def test_one_burst_of_rejections_on_the_same_requests_is_worse(tmp_path):
    strong = "consistency.model=strong", "traffic.requests=800"
    no_quorum = "faults=[{at: 9s, crash: c1, for: 5s}, {at: 9s, crash: c3, for: 5s}]"
    assert (
        verdicts(simulate(tmp_path / "a", *strong), simulate(tmp_path / "b", *strong, no_quorum))["rejected"] == "worse"
    )


def test_rollbacks_are_compared_and_are_in_the_opening_sentence(tmp_path):
    busy = "topology.capacity=100Mbps", "traffic={requests: 400, bandwidth: [5Mbps, 30Mbps], via: northbound}"
    merged = simulate(tmp_path / "merged", *busy)
    undone = simulate(tmp_path / "undone", *busy, "consistency.conflicts.strategy=invalidate")
    count = int((read_run(undone).requests.ended_by == "conflict").sum())
    assert (verdicts(merged, undone)["rolled back"], summary_of(undone)["flows"]["rolled_back"]) == ("worse", count)
    assert (
        f"rolled back {count} against 0 (worse)"
        in command("compare", merged, undone, "--out", tmp_path / "o")[1].split("\n")[0]
    )
    assert f"{count} rolled back" in command("report", undone)[1].split(". ")[0]


def test_runs_that_eviction_froze_at_different_loads_get_no_verdict_on_suboptimality(stored, copy):
    other = copy("weak")
    flows = summary_of(other)["flows"]
    change_json(other / "summary.json", flows=flows | {"live": round(flows["live"] * 1.3)})
    assert verdicts(stored("weak"), other)["suboptimality, mean"] == "no verdict"


@pytest.mark.parametrize(
    ("designs", "disturbed", "expected"),
    [
        ([("together", "x"), ("together", "x")], True, ["worse", "worse"]),
        ([("together", "x"), ("together", "y")], True, ["no verdict", "no verdict"]),
        ([("in turn", "x"), ("in turn", "x")], True, ["no verdict", "no verdict"]),
        ([("alone", "x"), ("alone", "y")], False, ["worse", "no verdict"]),  # over five times apart
    ],
)
def test_measured_latency_is_judged_only_side_by_side(copy, designs, disturbed, expected):
    folders = [copy("weak"), copy("strong")]
    for folder, (played, trial) in zip(folders, designs, strict=True):
        facts = {"experiment": {"played": played, "trial": trial}, "emulation": {"disturbed": disturbed}}
        change_json(folder / "summary.json", engine="emulate", latency="measured", **facts)
    found = verdicts(*folders)
    assert [found["setup p50"], found["setup p99"], found["suboptimality, mean"]] == [*expected, "better"]


@pytest.mark.parametrize("stalled", [slice(100, 130), slice(110, 150)])
def test_one_stall_of_the_machine_does_not_make_a_tail_worse(stored, tmp_path, stalled):
    folders = [shutil.copytree(stored("weak"), tmp_path / name) for name in "ab"]
    rows = pd.read_csv(folders[1] / "requests.csv")
    rows.loc[stalled, "setup_ms"] += 300
    rows.to_csv(folders[1] / "requests.csv", index=False)
    for folder in folders:
        setup = {f"p{p}": pd.read_csv(folder / "requests.csv").setup_ms.quantile(p / 100) for p in (50, 95, 99)}
        change_json(
            folder / "summary.json", latency="measured", setup_ms=setup, experiment={"played": "together", "trial": "x"}
        )
    assert [verdicts(*folders)[f"setup p{p}"] for p in (95, 99)] == ["inconclusive"] * 2


def test_scenarios_are_played_as_arms_by_trials(tmp_path):
    for name, model in (("weak", "eventual"), ("=strong", "strong")):
        (tmp_path / f"{name}.yaml").write_text(f"topology: {{grid: 3x3}}\nconsistency: {{model: {model}}}\n")
    options = "--engine=simulate", "--trials=3", "--set=traffic.requests=100", "--export", tmp_path / "tables"
    code, _ = command("compare", tmp_path / "weak.yaml", tmp_path / "=strong.yaml", *options, "--out", tmp_path / "out")
    with (tmp_path / "tables/differences.csv").open() as file:
        found = {row["figure"]: row["verdict"] for row in csv.DictReader(file)}
    assert (code, found["setup p50 (ms, modelled)"], found["suboptimality, mean (%)"]) == (0, "worse", "better")
    assert read_run(tmp_path / "out/_strong/trial-03").settings["seed"] == "3"
    assert command("compare", tmp_path / "weak.yaml", tmp_path / "out/weak")[0] == 2
    assert command("compare", tmp_path / "out/weak", tmp_path / "out/weak", "--trials=2")[0] == 2


@pytest.fixture(scope="module")
def seeds(tmp_path_factory):
    """One scenario under 80 seeds. It is squeezed, so that a few requests are rejected or overbooked."""
    root = tmp_path_factory.mktemp("seeds")
    yield [read_run(simulate(root / str(s), *STEADY, "traffic.requests=500", f"seed={s}")) for s in range(80)]
    shutil.rmtree(root)


def side_of(runs):
    return Side("", runs[0].folder, tuple(runs), True)


@pytest.mark.parametrize("trials", [2, 3, 5])
def test_identical_scenarios_are_called_different_at_most_once_in_twenty(seeds, trials):
    random, different = Random(trials), []
    for runs in (random.sample(seeds, 2 * trials) for _ in range(120)):
        found = {change.verdict for change in changes(side_of(runs[:trials]), side_of(runs[trials:]))}
        different.append(bool(found & set(MIRROR)))
    assert np.mean(different) <= 0.05


@pytest.mark.parametrize("figure", [SETUP_P50, SETUP_P99, SYNC_WAIT, SUBOPTIMALITY, LIVE_FLOWS], ids=lambda f: f.key)
def test_intervals_across_trials_cover_the_truth(seeds, figure):
    random, truth = Random(1), np.mean(side_of(seeds).values(figure))
    for trials in (3, 5):
        intervals = [side_of(random.sample(seeds, trials)).interval(figure) for _ in range(300)]
        assert np.mean([abs(value - truth) <= margin + 1e-9 for value, margin in intervals]) >= 0.9


def test_intervals_of_one_trials_differences_cover_the_truth(seeds, tmp_path):
    found = []
    for seed, run in enumerate(seeds[:40]):
        strong = simulate(
            tmp_path / str(seed), *STEADY, "traffic.requests=500", f"seed={seed}", "consistency.model=strong"
        )
        found.append({c.figure: c.interval for c in changes(side_of([read_run(strong)]), side_of([run]))})
    assert {intervals[SUBOPTIMALITY].margin for intervals in found} == {None}
    for figure in (SETUP_P50, SYNC_WAIT):
        values, margins = np.array([intervals[figure] for intervals in found]).T
        assert np.mean(abs(values - values.mean()) <= margins + 1e-9) >= 0.9, figure.key


def test_trials_of_a_trace_are_not_taken_for_more_evidence(tmp_path):
    trace = simulate(tmp_path / "recorded", "topology.grid=4x4", "traffic.requests=300") / "requests.csv"
    for level in (6, 7):
        scenario = f"topology: {{grid: 4x4}}\nconsistency: {{level: {level}}}\ntraffic: {{trace: {trace}}}"
        (tmp_path / f"{level}.yaml").write_text(scenario)
    found = {}
    for trials in (1, 5):
        out, files = tmp_path / f"out{trials}", (tmp_path / "6.yaml", tmp_path / "7.yaml")
        _, output = command("compare", *files, "--engine", "simulate", "--trials", trials, "--out", out)
        assert ("played the same requests" in output) == (trials > 1)
        found[trials] = verdicts(out / "6", out / "7")["suboptimality, mean"]
    assert found[5] == found[1] == "inconclusive"
