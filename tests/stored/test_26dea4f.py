"""Folders of every kind that release 26dea4f wrote, less their logs, pages and pictures. Never regenerate them."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import testbed
from testbed.nightly.records import read_nights
from testbed.nightly.trend import trend_page
from testbed.sweeps import cells
from tests.report.samples import change_json, command
from tests.running import ROOT, rows_of

pytestmark = [pytest.mark.usefixtures("release"), pytest.mark.background]
ASKED = ["src", "dst", "bandwidth_mbps"]
# The requests offered and admitted, the median setup time, the mean suboptimality, and the arms beside it.
RUNS = {
    "simulated/faults": (60, 60, 1.95, 2.767636, ["strong", "oracle"]),
    "simulated/carry": (20, 13, 1.5, 0, []),
    "simulated/balancing": (20, 20, 5.5, 2.369048, []),
    "simulated/own": (20, 20, 1.5, 0.244226, []),
    "emulated/faults": (60, 58, 4.059311, 1.320755, ["strong", "oracle"]),
    "emulated/carry": (20, 13, 2.319551, 0, []),
    "emulated/balancing": (20, 20, 8.485246, 2.447173, []),
    "emulated/own": (20, 20, 1.539069, 0.244226, []),
    "emulated/outside": (12, 12, 2.169762, None, []),
}


def column_of(table, column):
    return {row["figure"].replace(", modelled", ""): float(row[column]) for row in table if row[column]}


@pytest.mark.parametrize("name", RUNS)
def test_a_run_is_read_reported_and_exported(name, export):
    offered, admitted, median_ms, suboptimality_pct, arms = RUNS[name]
    run, results = testbed.read(name), export(name)["results.csv"]
    assert (len(run.requests), run.requests.setup_ms.median()) == (offered, approx(median_ms, abs=1e-3))
    assert list(results[0])[2:] == arms == [*run.baselines, *["oracle"] * bool(run.oracle)]
    found = column_of(results, "this run")
    assert (found["admitted"], found["setup p50 (ms)"]) == (admitted, approx(median_ms))
    assert found.get("suboptimality, mean (%)") == approx(suboptimality_pct, abs=1e-6)
    assert "Repeat this run" in Path(name, "report.html").read_text()


def test_the_figures_of_faults_streams_and_servers_are_there():
    faults, carry, balancing = (testbed.read(f"emulated/{name}") for name in ("faults", "carry", "balancing"))
    assert "failover, longest (ms)" in faults._repr_html_()
    assert faults.summary["recovery_ms"]["failover"] == approx(556.856918)
    assert (len(carry.streams), carry.summary["carried"]["loss_pct"]) == (13, approx(3.874781))
    assert balancing.servers.imbalance_mbps.max() == approx(11.313708)


@pytest.mark.parametrize("name", ["faults", "carry", "balancing", "own"])
def test_a_stored_scenario_plays_the_same_requests_again(name, tmp_path):
    stored = testbed.read(f"emulated/{name}")
    again = testbed.run(stored.folder / "scenario.yaml", engine="simulate", out=tmp_path / "again", oracle=False)
    assert again.requests[ASKED].equals(stored.requests[ASKED])
    assert again.summary["requests"]["admitted"] == RUNS[f"simulated/{name}"][1]


@pytest.mark.parametrize("name", ["emulated/outside", "bench"])
def test_an_outside_controllers_scenario_is_valid_once_it_is_told_where_the_program_is(name):
    moved = f"controllers.folder={ROOT / 'examples/controllers'}"
    code, output = command("validate", f"{name}/scenario.yaml", "--set", moved)
    assert (code, "3 switches" in output) == (0, True), output


def test_a_run_is_reported_though_the_tap_could_not_count_its_packet_ins():
    channel = testbed.read("emulated/outside").summary["channel"]
    change_json(Path("emulated/outside/summary.json"), channel=channel | {"other_packet_ins": None})
    assert command("report", "emulated/outside")[0] == 0
    assert "The tap could not read all their PACKET_INs." in Path("emulated/outside/report.html").read_text()


def test_stored_runs_of_either_engine_and_any_controller_are_compared(tmp_path):
    compared = testbed.compare("emulated/own", "emulated/outside", "simulated/carry", out=tmp_path / "compared")
    assert compared.figures["setup_ms.p50"].tolist() == approx([1.539069, 2.169762, 1.5])


def test_trials(export):
    tables, trials = export("trials"), testbed.read("trials")
    assert [row["path (switches)"] for row in tables["provisioning.csv"][:3]] == ["2.4", "2.35", "2.375"]
    assert trials.figures.arm.tolist() == ["this run", "strong", "oracle"]
    assert trials.figures["suboptimality_pct.mean"].tolist() == approx([3.3125, 0, 0])
    # Student's t for one degree of freedom, times half the distance between the two trials.
    assert trials.figures["suboptimality_pct.mean.ci95"][0] == approx(12.7062 * (10 / 3 - 79 / 24) / 2, abs=1e-4)
    stored = rows_of(Path(__file__).with_name("26dea4f"), "results/trials/trials.csv")
    assert stored[2].items() <= rows_of(Path("trials"), "trials.csv")[2].items()


def test_a_comparison(export):
    figures, compared = export("comparison")["figures.csv"], testbed.read("comparison")
    assert column_of(figures, "strong")["setup p50 (ms)"] == approx(29.225)
    change = compared.differences.set_index("figure").loc["suboptimality_pct.mean"]
    assert change[["side", "change", "ci95", "verdict"]].tolist() == ["weak", 3.3125, approx(0.264713, 1e-5), "worse"]
    assert {name: len(runs) for name, runs in compared.sides.items()} == {"strong": 2, "weak": 2}


@pytest.mark.parametrize("engine", ["simulate", "emulate"])
def test_a_sweep(engine, export):
    cells, sweep = export(f"{engine}d/sweep")["figures.csv"], testbed.read(f"{engine}d/sweep")
    assert [(row["consistency.level"], row["sync messages"]) for row in cells] == [("1", "51"), ("11", "6")]
    assert (sweep.cells["sync.rounds"].tolist(), sweep.runs.seed.tolist()) == ([8.5, 1], [1, 2, 1, 2])


@pytest.fixture
def same_version(monkeypatch):
    """A sweep is resumed only under the version that began it."""
    monkeypatch.setattr(cells, "version", lambda _: "0.2.0")


@pytest.mark.usefixtures("same_version")
def test_a_sweep_is_resumed_with_another_repeat(release):
    (file := release / "levels.yaml").write_text(file.read_text().replace("repeats: 2", "repeats: 3"))
    code, output = command("sweep", file, "--out", "simulated/sweep")
    assert (code, "6 runs, 4 of them done already" in output) == (0, True), output
    runs = testbed.read("simulated/sweep").runs
    assert runs[runs.seed < 3]["sync.messages"].tolist() == [54, 48, 6, 6]


@pytest.mark.usefixtures("same_version")
def test_the_papers_studies_are_exported_and_drawn_again(release, export):
    assert [row["consistency.level"] for row in export("paper/share")["figures.csv"]] == ["1", "11"]
    stored = pd.read_csv("paper/share.csv")
    code, output = command("paper", release / "studies", "--repeats", 2, "--out", "paper")
    assert (code, output.count("4 of them done already")) == (0, 4), output
    # SciPy's versions differ in the eleventh digit of Student's t.
    pd.testing.assert_frame_equal(pd.read_csv("paper/share.csv")[stored.columns], stored, rtol=1e-9)
    assert Path("paper/share.svg").is_file()


def test_nights():
    nights = read_nights(Path("nights"))
    assert [night.entries["weak"].baseline for night in nights] == [None, 1]
    assert trend_page(nights).answer.startswith("Passed: 1 scenario")
    assert testbed.read("nights/runs/2/weak/1").oracle.summary["setup_ms"]["p50"] == approx(3.377641)
    assert command("report", "nights/runs/2/weak/1")[0] == 0
    assert Path("nights/runs/2/weak/1/baselines/floor/report.html").is_file()


def test_a_bench(export):
    times = export("bench")["message_time.csv"]
    assert [float(row["at 128 B (ms)"]) for row in times[:3]] == approx([1.152496, 1.365848, 1.259172])


@pytest.mark.parametrize("name", ["minimal", "found"])
def test_what_check_found_still_fails(name, tmp_path):
    code, output = command("run", f"check/{name}.yaml", "--engine", "simulate", "--no-oracle", "--out", tmp_path / name)
    assert (code, "replicas_converged" in output) == (1, True), output
