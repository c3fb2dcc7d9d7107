"""What sets the exit code: expectations, and regressions."""

import pytest
from defusedxml import ElementTree

from testbed.scenario.schema import ExpectSection
from testbed.scoring.summary import check_expectations
from tests.remote.sshd import sshd  # noqa: F401
from tests.report.samples import change_json, command
from tests.running import GRID, sets, summary_of

SMALL = [GRID, "--engine=simulate", *sets("topology.grid=2x2", "traffic.requests=20")]


def failures_in(path):
    root = ElementTree.parse(path).getroot()
    failed = [case.get("name") for case in root.iter("testcase") if case.find("failure") is not None]
    assert (int(root.get("failures")), int(root.get("tests"))) == (len(failed), len(list(root.iter("testcase"))))
    return failed


@pytest.mark.parametrize(
    ("run", "expect", "held"),
    [
        ("strong", {"setup_p50": "10ms"}, False),
        ("strong", {"setup_p50": "0.1s"}, True),
        ("one", {"setup_p99": "0"}, False),
        ("strong", {"suboptimality_mean": "0%"}, True),
        ("weak", {"suboptimality_mean": "0.01%"}, False),
        ("weak", {"suboptimality_mean": "5%"}, True),
        ("rejected", {"rejected": "60"}, True),
        ("rejected", {"rejected": "59"}, False),
        ("rejected", {"rejected": "99%"}, False),
        ("rejected", {"setup_p99": "1s"}, False),
        ("eventful", {"failover": "100ms"}, False),
        ("eventful", {"failover": "1s"}, True),
        ("eventful", {"reprovision": "1s"}, True),
        ("strong", {"sync_wait_mean": "5ms"}, False),
        ("weak", {"sync_wait_mean": "5ms"}, True),
        ("weak", {"failover": "1s"}, False),
    ],
)
def test_limits_are_in_their_own_units_and_a_missing_figure_fails(stored, run, expect, held):
    assert [v["held"] for v in check_expectations(ExpectSection(**expect), summary_of(stored(run)))] == [held]


@pytest.mark.parametrize("limit", ["lost=-1", "lost=101%", "lost=few", "setup_p99=30", "latency=3ms"])
def test_a_senseless_limit_is_bad_input(limit):
    code, output = command("validate", GRID, *sets(f"expect.{limit}"))
    assert (code, f"expect.{limit.partition('=')[0]}:" in output) == (2, True)


def test_an_expectation_sets_the_exit_code_and_spares_the_oracle(tmp_path):
    out, junit = tmp_path / "out", tmp_path / "ci/junit.xml"
    code, output = command("run", *SMALL, *sets("expect={setup_p99: 1us, lost: 0}"), "--out", out, "--junit", junit)
    assert (code, "expected setup_p99 of at most 1us" in output) == (1, True)
    assert failures_in(junit) == ["expect setup_p99"]
    assert "expectations" not in summary_of(out / "oracle")
    assert "setup_p99" not in (out / "oracle/scenario.yaml").read_text()
    assert "FAILS" in (out / "report.html").read_text()
    assert (out / "oracle/report.html").exists()
    assert command("run", *SMALL, "--out", out, "--junit", junit)[0] == 2
    assert failures_in(junit) == ["run completes"]


def test_a_remote_run_prints_and_fails_as_a_local_one(sshd, tmp_path):  # noqa: F811
    arguments = [*SMALL, "--no-oracle", *sets("expect.setup_p99=1us"), "--junit", tmp_path / "junit.xml"]
    code, output = command("run", *arguments, "--host", sshd.host, "--out", tmp_path / "out")
    assert (code, "setup p50 (ms, modelled)" in output) == (1, True)
    assert failures_in(tmp_path / "junit.xml") == ["expect setup_p99"]
    assert (tmp_path / "out/report.html").exists()


def test_only_a_change_for_the_worse_is_a_regression(stored, tmp_path):
    def compare(first, second, *options):
        out = tmp_path / f"{first}-{second}-{len(options)}"
        code, output = command("compare", stored(first), stored(second), "--out", out, *options)
        return code, output

    gate = "--fail-on-regression", "--junit", tmp_path / "junit.xml"
    code, output = compare("weak", "strong", *gate)
    assert (code, "consistency.model" in output, "warning" in output) == (1, True, False)
    assert failures_in(gate[2]) == [f"setup {key} (ms, modelled)" for key in ("p50", "p95", "p99")]
    assert compare("strong", "weak", *gate)[0] == 1
    assert failures_in(gate[2]) == ["suboptimality, mean (%)"]
    assert compare("weak", "strong", *gate, "--tolerance=2000%")[0] == 0
    assert compare("one", "one", *gate)[0] == 1
    assert failures_in(gate[2]) == ["enough to judge"]


def test_unlike_runs_are_compared_with_warnings_and_never_gated(stored, copy, tmp_path):
    other = copy("weak")
    change_json(other / "summary.json", engine="emulate", latency="measured", host={"name": "elsewhere"})
    code, output = command("compare", stored("weak"), other, "--out", tmp_path / "out")
    assert (code, "different engines" in output) == (0, True)
    change_json((here := copy("strong")) / "summary.json", engine="emulate", latency="measured")
    assert "different hosts" in command("compare", here, other, "--out", tmp_path / "hosts")[1]
    assert command("compare", stored("weak"), other, "--fail-on-regression", "--out", tmp_path / "gated")[0] == 2
    assert command("compare", other)[0] == 2
