import shutil

from testbed.sweeps.paper import load_studies, run_studies
from tests.running import ROOT, rows_of
from tests.sweep.files import in_this_process


def shrunk(tmp_path):
    source = shutil.copytree(ROOT / "scenarios/paper", tmp_path / "studies")
    for file in source.iterdir():
        text = file.read_text().replace("[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]", "[11]")
        file.write_text(text.replace("25x25", "4x4").replace("15x15", "3x3").replace("20x20", "2x2"))
    return source


def test_the_shipped_studies_are_drawn_and_shared_runs_are_done_once(tmp_path):
    studies, done = load_studies(shrunk(tmp_path), ["traffic.requests=100", "traffic.warmup=0"], repeats=2), []

    def counting(jobs, warn):
        done.extend(task.scenario.model_dump_json() for job in jobs for task in job.tasks)
        yield from in_this_process(jobs, warn)

    run_studies(studies, tmp_path / "out", counting, print)
    assert len(done) == len(set(done)) == 2 * (5 + 2 + 2 + 4)
    assert sorted(path.stem for path in (tmp_path / "out").glob("*.svg")) == sorted(studies)
    three = rows_of(tmp_path / "out/cluster_size", "cells.csv")[0]
    largest_flows = rows_of(tmp_path / "out/traffic", "cells.csv")[-1]
    assert three["suboptimality_pct.mean"] == largest_flows["suboptimality_pct.mean"] != "0.0"
    assert float(three["suboptimality_pct.mean.ci95"]) > 0


def test_a_figure_says_what_was_changed_and_how_much_it_leaves_out(tmp_path):
    squeezed = ["traffic.requests=300", "traffic.warmup=0", "topology.capacity=100Mbps", "traffic.preload=10"]
    studies = load_studies(shrunk(tmp_path), squeezed[:3], quick=True)
    assert [studies[name].changed.get("traffic.preload") for name in ("share", "cluster_size")] == ["20000", None]
    run_studies(load_studies(tmp_path / "studies", squeezed, quick=True), tmp_path / "out", in_this_process, print)
    unscored = float(rows_of(tmp_path / "out/cluster_size", "cells.csv")[-1]["requests.unscored_pct"])
    drawn = (tmp_path / "out/cluster_size.svg").read_text()
    assert unscored > 10 and f"15 controllers (up to {unscored:.0f}% not scored)" in drawn
    assert "traffic.requests 300" in drawn
