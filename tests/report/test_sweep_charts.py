"""What a sweep's charts say, read from their data."""

import pandas as pd
import pytest

from testbed.report.choices import Choices
from testbed.report.exports import export_chart
from testbed.report.run import run_page
from testbed.report.sweep import sweep_page
from testbed.report.vega.chart import Chart
from testbed.results.runs import read_run
from testbed.results.sweeps import read_sweep
from testbed.sweeps.cells import load_sweep
from testbed.sweeps.running import run_sweep
from tests.sweep.files import in_this_process, write_sweep

AXES = """
axes:
  controllers.delay: [20ms, 0.1s, 500us]
  controllers.count: [2, 3]
  consistency.level: [1, 11]
repeats: 2
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    run_sweep(load_sweep(write_sweep(folder, AXES)), folder, in_this_process, False, print)
    return folder


def charts_of(page):
    return {block.name: block for block in page.blocks if isinstance(block, Chart)}


def test_an_axis_of_mixed_units_is_drawn_to_scale(folder):
    rows = charts_of(sweep_page(read_sweep(folder), Choices()))["along_first_axis_1"].data["figures"].rows
    assert {row["first"]: row["x"] for row in rows} == {"20ms": 0.02, "0.1s": 0.1, "500us": 0.0005}


def test_an_export_names_its_slice_and_tells_both_axes_apart(folder, tmp_path):
    chart = charts_of(sweep_page(read_sweep(folder), Choices()))["latency_against_suboptimality_2"]
    export_chart(chart, tmp_path, "column")
    assert set(pd.read_csv(tmp_path / f"{chart.name}.csv").iloc[:, 0]) == {3}
    assert "For controllers 3" in (tmp_path / f"{chart.name}.svg").read_text()
    assert len({look.shape for look in chart.series if "level" in look.label}) == 2


def test_a_cell_that_lost_a_seed_is_not_drawn_beside_whole_ones(folder):
    sweep = read_sweep(folder)
    sweep.runs.loc[0, ["status", "error"]] = "failed", "boom"
    page = sweep_page(sweep, Choices.read("requests.admitted", None, None))
    bars = charts_of(page)["tradeoff_1"]
    assert [row["value"] for row in bars.data["figures"].rows] == [None, *[60] * 5]
    assert list(bars.panels) == ["What it carries"]


def test_the_timeline_counts_what_the_summary_does(stored):
    run = read_run(stored("eventful"))
    events = pd.DataFrame(charts_of(run_page(run))["timeline"].data["events"].rows).groupby("what")["count"].sum()
    assert (events["sync rounds"], events["conflicts"]) == (
        run.summary["sync"]["rounds"],
        run.summary["sync"]["conflicts"],
    )
