"""Each kind of report, in a real browser."""

import csv
import json
import re
import shutil

import pandas as pd
import pytest
from defusedxml import ElementTree

from testbed.errors import TestbedError
from testbed.experiments.playing import run_experiment
from testbed.report.run import run_page
from testbed.results.runs import read_run
from tests.report.samples import HOSTILE_NAME, change_json, command
from tests.running import GRID, PLAIN, plan_of, sets, summary_of


def test_a_run_with_everything_in_it(opened, copy, tmp_path):
    folder = copy("eventful")
    assert command("report", folder)[0] == 0
    text, charts = opened(folder)
    assert charts == ["latency", "stages", "suboptimality", "timeline", "network"]
    assert text.startswith(HOSTILE_NAME)
    assert all(words in text for words in ("(modelled)", "crash c2", "level changes", "blocks of consecutive", "numpy"))
    assert "one serialised controller" in opened(folder / "oracle")[0]


@pytest.mark.parametrize(("name", "words"), [("one", "1 request;"), ("rejected", "no flow was set up: 60 requests")])
def test_runs_with_almost_nothing_to_show(opened, copy, name, words):
    folder = copy(name)
    shutil.rmtree(folder / "oracle")
    assert command("report", folder)[0] == 0
    text, _ = opened(folder)
    assert words in text
    assert "nan" not in text.split()


def test_140_000_requests_make_a_small_page(opened, copy):
    folder = copy("weak")
    shutil.rmtree(folder / "oracle")
    rows = pd.read_csv(folder / "requests.csv").sample(140_000, replace=True, random_state=1, ignore_index=True)
    rows.assign(id=rows.index, sent_s=rows.index / 50).to_csv(folder / "requests.csv", index=False)
    counts = summary_of(folder)["requests"] | {"offered": 140_000, "admitted": 140_000}
    change_json(folder / "summary.json", requests=counts)
    assert command("report", folder)[0] == 0
    assert "140,000 requests" in opened(folder)[0]
    assert (folder / "report.html").stat().st_size < 2_000_000


def test_a_run_that_stopped_before_any_request(opened, copy):
    folder = copy("one")
    shutil.rmtree(folder / "oracle")
    for name in ("requests.csv", "events.csv"):
        (folder / name).write_text((folder / name).read_text().splitlines(True)[0])
    counts, nothing = dict.fromkeys(summary_of(folder)["requests"], 0), dict.fromkeys(["p50", "p95", "p99"])
    change_json(folder / "summary.json", complete=False, failure="c2 died", requests=counts, setup_ms=nothing)
    assert command("report", folder)[0] == 0
    text, _ = opened(folder)
    assert "This run stopped early. No request was sent." in text
    assert "c2 died" in text


def test_a_run_is_reported_even_if_its_oracle_is_interrupted(tmp_path):
    def progress(stage, *_):
        if stage.startswith("oracle"):
            raise TestbedError("interrupted")

    with pytest.raises(TestbedError, match="interrupted"):
        run_experiment(plan_of("traffic.requests=5"), "simulate", tmp_path, progress=progress)
    assert "the oracle run stopped" in (tmp_path / "report.html").read_text()


def test_the_opening_sentence_says_which_way_the_latency_went(stored):
    def answer(run):
        return run_page(run).answer

    strong, weak = read_run(stored("strong")), read_run(stored("weak"))
    gap = strong.summary["setup_ms"]["p50"] - strong.oracle.summary["setup_ms"]["p50"]
    said = re.search(r"([\d.]+) ms slower than the oracle's", answer(strong))
    assert float(said[1]) == pytest.approx(gap, abs=0.06)
    assert "every scored path was optimal" in answer(strong)
    assert "ms faster than the oracle's" in answer(type(weak)(weak.folder, weak.summary, strong))
    assert f"suboptimality of {weak.summary['suboptimality_pct']['mean']:#.3g}%" in answer(weak)


def test_a_comparison_keeps_names_as_text_in_every_form(opened, stored, tmp_path):
    out, export = tmp_path / "out", tmp_path / "export"
    code, output = command("compare", stored("weak"), stored("eventful"), "--out", out, "--export", export)
    text, charts = opened(out)
    assert (code, charts) == (0, ["tradeoff", "latency", "latency_against_suboptimality"])
    assert all(HOSTILE_NAME in shown and "played different requests" in shown for shown in (text, output))
    assert r"=1+1 &lt;img src=x onerror=alert(1)&gt; \| \$a^\$ \[b\]\_x\_" in (out / "report.md").read_text()
    with (export / "figures.csv").open() as file:
        p50 = next(csv.DictReader(file))
    assert float(p50[f"'{HOSTILE_NAME}"]) == pytest.approx(summary_of(stored("eventful"))["setup_ms"]["p50"], abs=1e-3)
    assert ElementTree.parse(export / "latency.svg").getroot().tag.endswith("svg")
    assert (export / "latency.png").read_bytes().startswith(b"\x89PNG")
    pdf = (export / "latency.pdf").read_bytes()
    assert (pdf[:4], b"/Type3" in pdf) == (b"%PDF", False)


def test_trials_are_in_the_rfcs_form(opened, tmp_path):
    overrides = sets("topology.grid=2x2", *PLAIN, "traffic.requests=80", "faults=[{at: 0.3s, crash: c2, for: 1s}]")
    code, output = command("run", GRID, "--engine=simulate", "--no-oracle", "--trials=2", "--out", tmp_path, *overrides)
    assert (code, "at least 10 trials" in output) == (0, True)
    table = pd.read_csv(tmp_path / "trials.csv", index_col="trial")
    trials = [read_run(tmp_path / name) for name in ("trial-01", "trial-02")]
    # The simulator's provisioning is its setup less the two trips of the packet.
    times = [(t.requests.eval("setup_ms - to_controller_ms - delivery_ms")).mean() for t in trials]
    expected = [*times, sum(times) / 2, (times[0] - times[1]) ** 2 / 2]
    assert table["provisioning time (ms, modelled)"].iloc[:4].tolist() == pytest.approx(expected, rel=0.02)
    assert table.loc["mean", "offered rate (/s)"] == pytest.approx(50)
    assert table.loc["mean", "provisioning rate (/s, modelled)"] == pytest.approx(50, rel=0.01)
    failover_ms = table.loc["2", "fault 1, crash c2: failover time (ms, modelled)"]
    assert failover_ms == pytest.approx(1e3 * trials[1].summary["faults"][0]["failover_s"])
    assert table["suboptimality, mean (%)"].iloc[1] == pytest.approx(trials[1].summary["suboptimality_pct"]["mean"])
    assert table["seed"].iloc[:2].tolist() == [1, 2]
    assert all(words in opened(tmp_path)[0] for words in ("sample variance", "not the leaf-spine", "active-active"))
    code, output = command("compare", tmp_path, tmp_path, "--out", tmp_path / "same", "--fail-on-regression")
    assert (code, "across 2 trials" in output) == (0, True)


def test_a_sweep_with_a_failed_run_and_an_empty_cell(opened, stored, tmp_path):
    shutil.copytree(stored("weak"), tmp_path / "runs/a")
    axes = {"model": ["strong", "=<b>x</b>"], "controllers.delay": ["1ms", "5ms"]}
    marker = {"format": 1, "name": "s", "engine": "simulate", "axes": axes, "repeats": 2, "complete": False}
    (tmp_path / "sweep.json").write_text(json.dumps(marker))
    (tmp_path / "results.csv").write_text(
        "model,controllers.delay,repeat,seed,status,error,folder,setup_ms.p50,setup_ms.p99,suboptimality_pct.mean\n"
        "strong,1ms,1,1,ok,,,10,20,0\nstrong,1ms,2,2,ok,,gone,14,20,0\nstrong,5ms,1,1,failed,etcd died,,999,999,9\n"
        "'=<b>x</b>,1ms,1,1,ok,,runs/a,3,5,1\n'=<b>x</b>,1ms,2,2,ok,,,6,5,2\n"
    )
    assert command("report", tmp_path)[0] == 0
    text, charts = opened(tmp_path)
    assert charts == ["tradeoff", "along_last_axis", "latency_against_suboptimality", "latency"]
    # Student's t for one degree of freedom is 12.706; the paired differences are -7 and -8.
    assert all(words in text for words in ("12.0 ± 25.4", "-7.50 ± 6.35", "=<b>x</b>", "etcd died", "incomplete"))
    assert "999" not in text
    change_json(tmp_path / "sweep.json", format=2)
    assert "newer release" in command("report", tmp_path)[1]
