"""The bundled scenarios start from a steady state, and still take the overrides that an empty network does."""

import numpy as np
import pytest

from testbed.inputs.problems import ScenarioError
from testbed.plan.plan import load_plan
from tests.report.samples import command
from tests.running import GRID, ROOT, plan_of, sets, simulated, summary_of

BUNDLED = [path for path in sorted((ROOT / "scenarios").glob("*.yaml")) if "\naxes:" not in path.read_text()]


def test_the_bundled_scenarios_and_the_starter_are_preloaded_with_poisson_arrivals(tmp_path):
    command("init", tmp_path / "starter.yaml")
    for path in [*BUNDLED, tmp_path / "starter.yaml"]:
        plan = load_plan(path, ["topology.capacity=200Mbps"])
        assert (plan.scenario.traffic.arrivals, bool(plan.cluster.preload)) == ("poisson", True), path


@pytest.mark.parametrize(
    "override",
    [
        "traffic.lifetime=2s",
        "traffic.trace={folder}/trace.csv",
        "switches.table_size=5",
        "traffic.bandwidth=1kbps",
        "consistency.model=strong",
        "consistency.model=serial",
        "consistency.adapt={{policy: pid}}",
        "faults=[{{at: 0.78s, crash: c2}}]",  # as the last of 40 evenly spaced requests leaves
    ],
)
def test_an_override_needs_no_other(tmp_path, monkeypatch, override):
    monkeypatch.setattr("testbed.experiments.playing._write_report", lambda _: None)
    (tmp_path / "trace.csv").write_text("time_s,src,dst\n0,s1,s2\n1,s2,s3\n")
    settings = sets("topology.grid=2x2", "traffic.requests=40", "seed=4", override.format(folder=tmp_path))
    code, output = command("run", GRID, "--engine=simulate", *settings, "--out", tmp_path / "out")
    assert code == 0, output
    assert summary_of(tmp_path / "out/baselines/strong")["requests"]["admitted"] > 0
    empty = "reserve,12" not in (tmp_path / "out/changes.csv").read_text()
    assert ("starts from an empty network" in output) == empty == any(w in override for w in ("trace", "table", "kbps"))


def test_the_preload_is_as_full_as_a_long_serial_run_gets():
    settings = "consistency.model=serial", "topology.capacity=300Mbps"
    long_run = simulated(*settings, "traffic.requests=4000")[0]["flows"]["live"]
    assert len(plan_of(*settings, "traffic.preload=auto").cluster.preload) == pytest.approx(long_run, rel=0.1)


@pytest.mark.parametrize("lifetimes", ["fixed", "exponential"])
def test_preloaded_flows_expire_so_that_littles_law_holds_from_the_start(lifetimes):
    traffic = "traffic={requests: 3000, rate: 200/s, lifetime: 3s, bandwidth: 1kbps, preload: auto}"
    live = simulated(traffic, f"traffic.lifetimes={lifetimes}", "faults=[{at: 0.2s, crash: c2, for: 0.3s}]")[
        2
    ].scores.live_flows
    assert [np.nanmean(part) for part in np.array_split(live, 10)] == pytest.approx([200 * 3] * 10, rel=0.12)


def test_a_baseline_keeps_the_keys_that_its_model_can_use():
    plan = plan_of(
        "consistency={level: 8, sync: sliding}", "baselines=[Resource Credits, strong]", "traffic.preload=50"
    )
    leasing, strong = (arm.scenario.consistency for arm in plan.baselines().values())
    assert (leasing.level, leasing.sync, strong.model) == (8, "any", "strong")
    assert len({tuple(flow.path for flow in arm.cluster.preload) for arm in (plan, plan.oracle())}) == 1


@pytest.mark.parametrize(
    ("overrides", "says"),
    [
        (["baselines=[strung]"], "did you mean 'strong'"),
        (["baselines=[strong, strong]"], "given twice"),
        (["baselines=[resource_credits]", "consistency.conflicts.when=overbooking"], "under resource_credits"),
    ],
)
def test_a_senseless_baseline_is_refused(overrides, says):
    with pytest.raises(ScenarioError, match=says):
        plan_of(*overrides)
