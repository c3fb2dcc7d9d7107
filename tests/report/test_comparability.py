"""Unlike things get no verdict, or one that says how they were unlike; and only whole trials count."""

import shutil

import pandas as pd
import pytest

import testbed
from testbed.errors import TestbedError
from testbed.experiments.trials import TrialsFolder, Venue
from testbed.nightly.night import NightOptions, load_matrix, run_night
from testbed.nightly.trend import trend_page
from testbed.plan.plan import load_plan
from testbed.report.choices import Choices
from testbed.report.folders import page_of
from testbed.results.differences import changes
from testbed.results.sides import read_sides
from tests.report.samples import change_json, command
from tests.running import rows_of, summary_of

BASE = "topology: {grid: 3x3}\ntraffic: {requests: 200, arrivals: poisson, preload: 60}\n"
TOLL = "class Toll:\n    def cost(self, link):\n        return {}.0 + link.flows\n"
# One round trip to the leader and one from it to a follower, as strong takes, but with nothing to commit.
QUORUM = """
from testbed import Protocol

class Quorum(Protocol):
    def __init__(self, replica):
        self.replica = replica

    def on_request(self, request):
        trips = 1 if self.replica.me == 0 else 2
        self.replica.after(trips * 0.01, lambda: self.replica.decide(request))
"""
TIMES = ("setup p50", "setup p95", "setup p99")


@pytest.fixture
def run(tmp_path):
    (tmp_path / "base.yaml").write_text(BASE)
    (tmp_path / "toll.py").write_text(TOLL.format(500))
    (tmp_path / "quorum.py").write_text(QUORUM)

    def play(name, *overrides, oracle=False):
        plan = load_plan(tmp_path / "base.yaml", [f"name={name}", *overrides])
        return Venue("simulate", oracle, report=False).play(plan, tmp_path / name, lambda *_: None).folder

    return play


def compared(first, second):
    """By the figure's label. Swapping the sides must bar the same figures."""
    sides = read_sides([first, second])
    there, back = ({change.figure.label: change for change in changes(*pair)} for pair in (sides, sides[::-1]))
    assert [c.verdict == "no verdict" for c in there.values()] == [c.verdict == "no verdict" for c in back.values()]
    return there


def opening(folder):
    return page_of(folder, Choices()).answer


def sweep(tmp_path, axes, *more):
    (tmp_path / "sweep.yaml").write_text("\n".join(["base: base.yaml", f"axes: {axes}", *more]))
    return testbed.sweep(tmp_path / "sweep.yaml", out=tmp_path / "swept").folder


def differences(folder):
    table = next(block for block in page_of(folder, Choices()).blocks if getattr(block, "name", "") == "differences")
    return [dict(zip(table.header, (cell.text for cell in row), strict=True)) for row in table.cells]


def test_a_cost_that_differs_in_scale_gets_no_verdict_until_both_are_scored_alike(run, tmp_path):
    plain, toll = run("plain"), run("toll", "routing.cost=toll.py:Toll")
    assert summary_of(toll)["suboptimality_pct"]["mean"] < summary_of(plain)["suboptimality_pct"]["mean"] / 5
    found = compared(plain, toll)
    assert (found["suboptimality, mean"].verdict, found["setup p50"].unequal) == ("no verdict", ())
    _, output = command("compare", plain, toll, "--out", tmp_path / "out")
    assert "scored by different costs (flows and Toll)" in opening(tmp_path / "out")
    assert "Give both the same routing.score" in output
    scored = compared(plain, run("scored", "routing.cost=toll.py:Toll", "routing.score=flows"))["suboptimality, mean"]
    assert (scored.verdict in ("inconclusive", "within tolerance", "unchanged"), scored.unequal) == (True, ())


def test_a_cost_is_known_by_what_its_file_holds(run, tmp_path):
    first = run("first", "routing.cost=toll.py:Toll")
    shutil.copy(tmp_path / "toll.py", tmp_path / "copy.py")
    assert compared(first, run("same", "routing.cost=copy.py:Toll"))["suboptimality, mean"].verdict == "unchanged"
    (tmp_path / "edited").mkdir()
    (tmp_path / "edited/toll.py").write_text(TOLL.format(5))
    assert (
        compared(first, run("new", "routing.cost=edited/toll.py:Toll"))["suboptimality, mean"].verdict == "no verdict"
    )


@pytest.mark.parametrize(("rate", "served"), [("200000/s", False), ("3000/s", False), ("300/s", True)])
def test_no_latency_verdict_at_a_rate_that_real_controllers_could_not_serve(run, rate, served):
    folder = run("rush", f"traffic.rate={rate}", "consistency.model=strong", oracle=True)
    found = compared(folder / "oracle", folder)
    assert {found[name].verdict for name in TIMES[:2]} == {"worse" if served else "no verdict"}
    assert any("real controllers" in warning for warning in summary_of(folder)["warnings"]) != served
    assert ("real controllers" in opening(folder)) != served


def test_a_burst_counts_as_such_a_rate(run, tmp_path):
    rows = [f"{0 if row < 150 else row},s1,s9,1" for row in range(200)]
    (tmp_path / "burst.csv").write_text("\n".join(["time_s,src,dst,bandwidth_mbps", *rows]))
    folder = run("burst", "traffic={trace: burst.csv}", "consistency.model=strong", oracle=True)
    assert compared(folder / "oracle", folder)["setup p95"].verdict == "no verdict"


@pytest.mark.parametrize(("fault", "reaches"), [("lose: 30%", False), ("slow: 20ms", True)])
def test_strong_does_not_win_by_a_fault_that_never_reaches_it(run, fault, reaches):
    folder = run("hit", "consistency.model=primary", "baselines=[strong]", f"faults=[{{at: 0s, {fault}}}]")
    found = compared(folder / "baselines/strong", folder)
    assert {found[name].verdict == "no verdict" for name in (*TIMES, "lost")} == {not reaches}
    assert ("never reaches the log" in opening(folder)) != reaches
    assert found["suboptimality, mean"].verdict == "unchanged"


def test_a_one_way_partition_is_said_to_cost_strong_more(run):
    fault = "faults=[{at: 0s, partition: [[c1], [c2, c3]], one_way: true, for: 200ms}]"
    folder = run("hit", "consistency.model=primary", "baselines=[strong]", fault)
    assert "cuts the log of strong both ways" in opening(folder)


def test_a_users_consensus_does_not_win_by_the_time_that_only_strong_pays(run):
    own = "consistency.model=quorum.py:Quorum", "baselines=[strong]"
    folder = run("own", *own)
    change = compared(folder / "baselines/strong", folder)["setup p50"]
    assert (change.interval.value, change.verdict) == (pytest.approx(-2.5, abs=0.1), "no verdict")
    assert "only strong pays the 2.5 ms of simulation.log_commit" in opening(folder)
    even = run("even", *own, "simulation.log_commit=0s")
    assert compared(even / "baselines/strong", even)["setup p50"].verdict in ("unchanged", "within tolerance")
    far = run("far", *own, "controllers.delay=25ms")  # it wins by far more than that, and is told of it
    change = compared(far / "baselines/strong", far)["setup p50"]
    assert (change.verdict, "log_commit" in [one.kind for one in change.unequal]) == ("better", True)


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("topology.capacity=900Mbps", "different networks"),
        ("traffic.rate=80/s", "workloads differ in traffic.rate"),
        ("controllers.delay=9ms", "not equally far apart, by controllers.delay"),
        ("controllers.channel_delay=3ms", "other is farther from the switches, 3 ms against 0 ms"),
        ("simulation.to_controller=2ms", "different times, by simulation.to_controller"),
        ("faults=[{at: 1s, pause: c2, for: 50ms}]", "the same faults"),
    ],
)
def test_what_is_unequal_opens_the_report_and_stands_beside_the_verdict(run, tmp_path, override, words):
    command("compare", run("one"), run("same"), run("other", override), "--out", tmp_path / "out")
    assert words in opening(tmp_path / "out")
    rows = {row["run"]: row for row in differences(tmp_path / "out") if "p50" in row["figure"]}
    assert (rows["same"]["note"], words in rows["other"]["note"]) == ("", True)
    assert rows["other"]["verdict"] != "no verdict"


def test_trials_that_beat_the_oracle_say_that_it_is_farther_away(tmp_path):
    placed = "topology: {line: 6, delay: 2ms}\ncontrollers: {at: best_mean, channel_delay: distance}\n"
    (tmp_path / "placed.yaml").write_text(placed + "traffic: {requests: 60}")
    command("run", tmp_path / "placed.yaml", "--engine=simulate", "--trials=2", "--out", tmp_path / "out")
    assert "oracle is farther from the switches, 3 ms against 1 ms" in opening(tmp_path / "out")


def test_a_disturbed_arm_is_named(run):
    folder = run("noisy", oracle=True)
    for arm, disturbed in ((folder, False), (folder / "oracle", True)):
        played = {"experiment": {"played": "together", "trial": "x"}, "emulation": {"disturbed": disturbed}}
        change_json(arm / "summary.json", latency="measured", **played)
    assert "the machine disturbed oracle" in opening(folder)


def test_a_difference_too_small_to_judge_gets_its_bound(run):
    folder = run("noisy", "consistency.model=eventual", oracle=True)
    rows = pd.read_csv(folder / "requests.csv")
    rows["setup_ms"] += [0.9 if block % 2 else -0.7 for block in rows.index // 20]
    rows.to_csv(folder / "requests.csv", index=False)
    change_json(folder / "summary.json", setup_ms={f"p{p}": rows["setup_ms"].quantile(p / 100) for p in (50, 95, 99)})
    change = compared(folder / "oracle", folder)["setup p50"]
    words = opening(folder)
    assert (change.verdict, "inconclusive" in words) == ("inconclusive", False)
    bound = float(words.partition("at most ")[2].partition(" ms slower")[0])
    assert sum(change.interval) <= bound <= 1.1 * sum(change.interval)


def test_an_unknown_load_is_not_read_as_none(run):
    balanced = "balancing={servers: [s1, s9]}", "traffic={requests: 300, rate: 300/s, lifetime: 1s}"
    folder = run("pool", *balanced, "consistency={model: eventual}", oracle=True)
    servers = [server | {"mean_load_mbps": None} for server in summary_of(folder / "oracle")["servers"]]
    change_json(folder / "oracle/summary.json", servers=servers, imbalance={"mean": None, "max": None})
    found = compared(folder / "oracle", folder)
    assert "is not known" in found["regret, mean"].why
    assert "has no such figure" in found["imbalance, mean"].why


@pytest.mark.parametrize("stage", ["strong: requests", "strong: scoring"])
def test_only_whole_trials_count(tmp_path, stage):
    """The second trial is cut short during its baseline, or between that and its oracle."""
    (tmp_path / "base.yaml").write_text(BASE + "baselines: [strong]")

    def interrupt(title, *_):
        if title == f"trial 2 of 2: {stage}":
            raise TestbedError("interrupted")

    (folder := tmp_path / "out").mkdir()
    try:
        TrialsFolder(folder).fill(Venue("simulate", report=False), load_plan(tmp_path / "base.yaml"), 2, interrupt)
    except TestbedError as error:
        assert str(error) == "interrupted"
    assert summary_of(folder / "trial-02")["complete"]
    figures = testbed.read(folder).figures.set_index("arm")
    assert figures["runs"].to_dict() == {"this run": 1, "strong": 1, "oracle": 1}
    assert figures["sync.messages"]["strong"] == summary_of(folder / "trial-01/baselines/strong")["sync"]["messages"]
    assert "in trial 2, strong and oracle did not finish" in page_of(folder, Choices()).warnings[0]
    alone = page_of(folder / "trial-02", Choices())
    assert (any("oracle run" in warning for warning in alone.warnings), alone.tiles[0].beside) == (True, "")


def test_a_sweep_gives_no_difference_between_costs_though_it_kept_no_runs(run, tmp_path):
    folder = sweep(tmp_path, "{cost: {plain: {}, toll: {routing.cost: 'toll.py:Toll'}}}", "repeats: 2")
    (row,) = differences(folder)
    assert (row["suboptimality, mean (%)"], row["setup p50 (ms, modelled)"] != "-") == ("-", True)
    assert all("different costs" in words for words in (row["note"], opening(folder)))


def test_a_resumed_sweeps_cells_were_not_played_side_by_side(run, tmp_path):
    (tmp_path / "sweep.yaml").write_text("base: base.yaml\naxes: {consistency.level: [1, 2, 3]}\nrepeats: 2")
    folder = testbed.sweep(tmp_path / "sweep.yaml", out=tmp_path / "swept", keep=True).folder
    (folder / "terms.json").unlink()
    change_json(folder / "sweep.json", engine="emulate")
    for row in rows_of(folder, "results.csv"):
        played = {"played": "together", "trial": row["repeat"] + "later" * (row["consistency.level"] == "3")}
        facts = {"latency": "measured", "experiment": played, "emulation": {"disturbed": False}}
        change_json(folder / row["folder"] / "summary.json", **facts)
    together, later = differences(folder)
    assert ("±" in together["setup p50 (ms)"], later["setup p50 (ms)"]) == (True, "-")
    assert "not played side by side" in later["note"]
    assert not any("are played together" in block for block in page_of(folder, Choices()).blocks if type(block) is str)


def test_a_night_whose_cost_was_edited_is_not_judged_by_it(run, tmp_path):
    def night():
        matrix = load_matrix([tmp_path / "base.yaml"], ["routing.cost=toll.py:Toll"])
        return run_night(matrix, NightOptions(tmp_path / "nights", 2, engine="simulate"))

    night()
    assert "unequal" not in trend_page(night()).answer
    (tmp_path / "toll.py").write_text(TOLL.format(10))
    assert "scored by different costs" in trend_page(night()).answer
    assert 'skipped message="no verdict, as they were scored' in (tmp_path / "nights/junit.xml").read_text()


def test_leaving_most_requests_out_neither_wins_nor_draws(run):
    crash = "faults=[{at: 1s, crash: c1, for: 3s}]", "recovery.retry=off"
    found = compared(run("three", *crash), run("lone", *crash, "controllers.count=1"))
    assert {found[name].verdict for name in ("suboptimality, mean", "setup p95")} == {"no verdict"}
    assert "lone rejected, lost or overbooked 7" in found["setup p95"].why


def test_no_bound_allows_a_time_below_zero(run):
    folder = run("down", "controllers.count=1", "faults=[{at: 1s, crash: c1, for: 2.2s}]", oracle=True)
    faster = float(opening(folder).partition(" ms slower, or ")[2].partition(" ms faster")[0])
    assert faster == pytest.approx(summary_of(folder / "oracle")["setup_ms"]["p50"], abs=0.1)


def test_the_waits_of_reordering_win_no_verdict(run):
    folder = run("shuffled", "simulation.reorder=10ms", "baselines=[primary]", "controllers.delay=0ms")
    assert compared(folder / "baselines/primary", folder)["setup p50"].verdict == "no verdict"
    assert "simulation.reorder" in opening(folder)
