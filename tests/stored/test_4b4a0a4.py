"""A comparison and its two runs from release 4b4a0a4, less their logs, pages and pictures. Never regenerate them."""

import shutil
from pathlib import Path

import pytest
from pytest import approx

import testbed
from tests.report.samples import command
from tests.running import rows_of

pytestmark = [pytest.mark.usefixtures("release"), pytest.mark.background]


def numbers(row):
    return [float(cell) if cell else None for cell in list(row.values())[1:7] if not cell[:1].isalpha()]


def test_a_run_is_exported_with_its_intervals(export):
    median, p95, p99 = export("weak")["intervals.csv"]
    assert numbers(p95) == [1.95, 0, 1.95, 0, 0, 0]  # as the release gave them
    assert float(median["this run ci95"]) == float(median["oracle ci95"]) > 0
    assert (median["verdict"], p99["this run"], p99["this run ci95"]) == ("unchanged", "1.95", "")


def test_a_comparison_is_judged_again_from_its_runs_and_exported_with_its_intervals(export):
    tables = export("comparison")
    rows = {row["figure"]: row for row in tables["figures.csv"]}
    assert numbers(rows["setup p95 (ms, modelled)"]) == approx([44.45, 0.136047173698, 1.95, 0])
    assert numbers(rows["suboptimality, mean (%)"]) == approx([0, None, 1.80893475331, None])
    assert tables["differences.csv"][0]["change from strong"] == "-22.95"
    assert testbed.read("comparison").runs["sync.messages"].tolist() == [644, 6]


def test_the_reason_for_a_missing_verdict_is_in_the_frame_and_the_export(export):
    (file := Path("weak/scenario.yaml")).write_text(file.read_text().replace("seed: 1", "seed: 2"))
    exported, frame = export("comparison")["differences.csv"], testbed.read("comparison").differences
    assert frame.note.tolist() == [row["note"] for row in exported]
    assert (frame.verdict[0], "seed" in frame.note[0]) == ("no verdict", True)


def test_its_runs_are_found_from_another_working_folder_and_behind_a_link_that_has_moved_on(tmp_path, monkeypatch):
    """As after `testbed compare 'a, b' runs/weak/latest`, and one more run of weak."""
    dated = Path("runs/weak/20250101-100000")
    shutil.move("weak", dated)
    shutil.copytree("strong", dated.with_name("20250101-110000"))
    dated.with_name("latest").symlink_to("20250101-110000")
    shutil.move("strong", "a, b")
    report = Path(shutil.move("comparison", "runs/compare/20250101-103000"), "report.md").absolute()
    report.write_text(report.read_text().replace("folders strong, weak;", "folders a, b, runs/weak/latest;"))
    monkeypatch.chdir(tmp_path)
    sides = testbed.read(report.parent).sides
    assert [runs[0].folder.name for runs in sides.values()] == ["a, b", dated.name]


def test_without_its_runs_it_gives_what_it_printed_and_stays_as_it_is():
    shutil.rmtree("weak")
    shutil.copytree("strong", "weak")  # another run under the same name
    before = Path("comparison/report.md").read_bytes()
    assert "rounded figures" in command("report", "comparison", "--export", "out")[1]
    assert numbers(rows_of(Path("out"), "figures.csv")[0]) == [24.4, 7.7, 1.5, 0.05]
    with pytest.warns(testbed.InputNote, match="rounded figures"):
        compared = testbed.read("comparison")
    assert compared.figures["suboptimality_pct.mean"].tolist() == [0, 1.81]
    assert compared.differences.iloc[0].tolist()[:6] == ["weak", "setup_ms.p50", -22.9, 7.7, "ms", "better"]
    assert Path("comparison/report.md").read_bytes() == before


def test_a_report_that_was_cut_short_is_called_damaged():
    (report := Path("comparison/report.md")).write_text(report.read_text()[:500])
    code, output = command("report", "comparison")
    assert (code, "comparison/report.md is damaged" in output) == (2, True)
