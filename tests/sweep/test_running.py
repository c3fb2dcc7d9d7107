import json
import os
import signal
import subprocess
import time

import psutil
import pytest
from scipy import stats

from testbed.errors import InputError, TestbedError
from testbed.experiments.playing import run_experiment
from testbed.plan.plan import load_plan
from testbed.sweeps.cells import load_sweep
from testbed.sweeps.folder import open_folder
from testbed.sweeps.running import raise_failures, run_sweep
from tests.running import COMMAND, cli, rows_of, summary_of, survivors
from tests.sweep.files import in_this_process, write_sweep

FRAGILE = "set: {routing.cost: 'fragile.py:Cost'}\n"


def swept(path, out, keep=False):
    """The lines that it printed."""
    sweep, said = load_sweep(path), []
    raise_failures(sweep, run_sweep(sweep, open_folder(sweep.name, out), in_this_process, keep, said.append))
    return said


def test_rows_equal_single_runs_and_cells_have_students_interval(tmp_path):
    path = write_sweep(tmp_path, "axes: {consistency.level: [1, 11]}\nrepeats: 3\n")
    swept(path, tmp_path / "out")
    rows, cells = rows_of(tmp_path / "out", "results.csv"), rows_of(tmp_path / "out", "cells.csv")
    assert [(r["consistency.level"], r["seed"], r["folder"]) for r in rows[2:4]] == [("1", "3", ""), ("11", "1", "")]
    (tmp_path / "one.yaml").write_text("{topology: {grid: 3x3}, traffic: {requests: 60}, consistency: {level: 11}}")
    alone = run_experiment(
        load_plan(tmp_path / "one.yaml", ["seed=2"]), "simulate", tmp_path / "one", False, report=False
    )
    assert float(rows[4]["suboptimality_pct.mean"]) == alone.summary["suboptimality_pct"]["mean"] > 0
    sample = [float(row["suboptimality_pct.mean"]) for row in rows[3:]]
    low, high = stats.ttest_1samp(sample, 0).confidence_interval(0.95)
    assert float(cells[1]["suboptimality_pct.mean"]) == pytest.approx((low + high) / 2)
    assert float(cells[1]["suboptimality_pct.mean.ci95"]) == pytest.approx((high - low) / 2)
    assert json.loads((tmp_path / "out/sweep.json").read_text())["complete"]


def test_kept_folders_hold_their_rows_runs_and_labels_stay_text(tmp_path):
    swept(write_sweep(tmp_path, "axes: {'@who': {'=1+1': {}, '../../é,\"': {}}}\n"), tmp_path / "out", keep=True)
    rows = rows_of(tmp_path / "out", "results.csv")
    assert [row["'@who"] for row in rows] == ["'=1+1", '../../é,"']
    for row in rows:
        assert (tmp_path / "out" / row["folder"]).resolve().parent == tmp_path / "out/runs"
        assert summary_of(tmp_path / "out" / row["folder"])["setup_ms"]["p50"] == float(row["setup_ms.p50"])
    assert rows_of(tmp_path / "out", "cells.csv")[0]["setup_ms.p50.ci95"] == ""


def test_a_sweep_can_grow_but_not_change_in_its_folder(tmp_path):
    out = tmp_path / "out"
    swept(write_sweep(tmp_path, "axes: {consistency.level: [1]}\n"), out)
    said = swept(write_sweep(tmp_path, "axes: {consistency.level: [1, 2]}\nrepeats: 2\n"), out)
    assert "1 of them done already" in said[0] and len(said) == 1 + 3
    before = (out / "results.csv").read_bytes()
    with pytest.raises(InputError, match="never overwritten"):
        swept(write_sweep(tmp_path, "set: {seed: 9}\naxes: {consistency.level: [1, 2]}\nrepeats: 2\n"), out)
    assert (out / "results.csv").read_bytes() == before
    with pytest.raises(InputError, match="not empty"):
        swept(tmp_path / "study.yaml", tmp_path)


@pytest.mark.parametrize("keep", [False, True])
def test_a_run_that_misses_an_expectation_still_counts(tmp_path, keep):
    path = write_sweep(tmp_path, "axes: {expect.setup_p50: [1us, 1s]}\n")
    with pytest.raises(TestbedError, match="1 of 2 runs missed an expectation"):
        swept(path, tmp_path / "out", keep)
    cells = rows_of(tmp_path / "out", "cells.csv")
    assert [(cell["runs"], cell["expectations.missed"]) for cell in cells] == [("1", "1"), ("1", "0")]


def test_runs_that_raise_or_die_fail_alone(tmp_path):
    path = write_sweep(tmp_path, FRAGILE + "axes: {topology.capacity: [200Mbps, 100Mbps, 1Gbps, 2Gbps]}\n")
    done = cli("sweep", path, "--out", tmp_path / "out")
    assert done.returncode == 1 and "2 of 4 runs failed" in done.stderr and "Traceback" not in done.stderr
    rows = rows_of(tmp_path / "out", "results.csv")
    assert [row["status"] for row in rows] == ["failed", "failed", "ok", "ok"]
    assert "signal 9" in rows[0]["error"] and "boom" in rows[1]["error"]
    assert load_plan(tmp_path / "out" / rows[1]["folder"] / "scenario.yaml").scenario.topology.capacity == 100e6
    assert [cell["runs"] for cell in rows_of(tmp_path / "out", "cells.csv")] == ["0", "0", "1", "1"]


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_sweep_leaves_no_process_and_resumes_to_the_same_tables(tmp_path, stop):
    path, out = write_sweep(tmp_path, FRAGILE + "axes: {topology.capacity: [1Gbps, 300Mbps]}\n"), tmp_path / "out"
    environment = {**os.environ, "HOLD": str(tmp_path / "held")}
    with subprocess.Popen(
        [*COMMAND, "sweep", path, "--out", out], stderr=subprocess.PIPE, text=True, env=environment
    ) as process:
        try:
            next(line for line in process.stderr if line.startswith("[1/2"))
            while not (tmp_path / "held").exists():
                time.sleep(0.02)
            with pytest.raises(InputError, match="another sweep"):
                swept(path, out)
            workers = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.send_signal(stop)
        assert workers and not survivors(workers)
        assert (f"--out {out}" in process.stderr.read()) == (stop == signal.SIGINT)
    assert not json.loads((out / "sweep.json").read_text())["complete"]
    assert len(swept(path, out)) == 1 + 1
    swept(path, tmp_path / "whole")
    for name in ("results.csv", "cells.csv", "sweep.json"):
        assert (out / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()
