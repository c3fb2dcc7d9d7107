"""routing.score, and the fullest link."""

import pytest

from testbed.inputs.problems import ScenarioError
from testbed.plan.plan import load_plan
from tests.running import cli, rows_of, sets, simulated, summary_of

COSTS = """
class Hops:
    def __init__(self, each=1.0):
        self.each = each

    def cost(self, link):
        return self.each


class Tenfold:
    def cost(self, link):
        return 10 * (link.flows + 1)
"""
# Three flows between neighbours on a ring of three. The direct link costs them 1, 2 and 3, and the way round costs 2.
TRACE = "src,dst,bandwidth\ns1,s2,30Mbps\ns1,s2,20Mbps\ns1,s2,10Mbps\n"


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "costs.py").write_text(COSTS)
    (tmp_path / "trace.csv").write_text(TRACE)
    (tmp_path / "three.yaml").write_text(
        "topology: {ring: 3, capacity: 100Mbps}\ntraffic: {trace: trace.csv}\nconsistency: {model: strong}\n"
    )
    return tmp_path / "three.yaml"


def costs_in(folder):
    return [(row["path"], float(row["cost"]), float(row["optimal_cost"])) for row in rows_of(folder)]


def test_controllers_route_by_the_cost_and_the_scorer_and_the_oracle_go_by_the_score(scenario, tmp_path):
    settings = sets("routing={cost: costs.py:Hops, score: costs.py:Tenfold}", "baselines=[serial]")
    assert cli("run", scenario, "--engine", "simulate", "--out", tmp_path / "first", *settings).returncode == 0
    (tmp_path / "costs.py").unlink()
    out = tmp_path / "again"
    assert cli("run", tmp_path / "first/scenario.yaml", "--engine", "simulate", "--out", out).returncode == 0
    assert (
        costs_in(out) == costs_in(out / "baselines/serial") == [("s1 s2", 10, 10), ("s1 s2", 20, 20), ("s1 s2", 30, 20)]
    )
    assert rows_of(out, "best_paths.csv") == [{"id": "2", "best_path": "s1 s3 s2"}]
    summary, oracle = summary_of(out), summary_of(out / "oracle")
    assert summary["suboptimality_pct"]["mean"] == pytest.approx(100 / 9)
    assert summary["invariants"]["optimal_paths"]
    assert (oracle["suboptimality_pct"]["mean"], oracle["invariants"]["optimal_paths"]) == (0, True)


def test_a_score_changes_no_decision_and_a_cost_of_another_scale_scores_the_same(scenario):
    def decisions_and_cost(*routing):
        summary, history, _ = simulated("traffic.requests=200", "consistency.adapt={window: 20}", *routing)
        return list(history.applied), summary["path_cost"]["mean"]

    costs = scenario.with_name("costs.py")
    decisions, plain = decisions_and_cost()
    assert decisions_and_cost(f"routing.cost={costs}:Tenfold", "routing.score=flows") == (decisions, plain)
    hops = [decisions_and_cost(f"routing={{score: {costs}:Hops, score_parameters: {{each: {n}}}}}") for n in (1, 3)]
    assert (hops[0][0], hops[1][1]) == (decisions, pytest.approx(3 * hops[0][1]))


@pytest.mark.parametrize(
    ("settings", "says"),
    [
        (["routing.score=flow"], "must be flows or FILE.py:CLASS"),
        (["routing={score: flows, score_parameters: {each: 2}}"], "routing.score_parameters: parameters are for"),
        (["routing={score: costs.py:Hops, score_parameters: {eahc: 2}}"], "Hops has no such parameter"),
        (["routing.score=flows", "balancing.servers=[s1, s2]"], "the load balancer is scored by"),
        (["routing.score=flows", "controllers.command=true"], "their paths are not scored"),
    ],
)
def test_a_score_that_cannot_be_used_is_refused(scenario, settings, says):
    with pytest.raises(ScenarioError, match=says):
        load_plan(scenario, settings)


@pytest.mark.parametrize(
    ("settings", "fullest_pct"),
    [
        ([], 60),
        # One at a time, so the warm-up's 30 Mbit/s are gone before the others come.
        (["traffic.lifetime=10ms", "traffic.warmup=1"], 20),
        # Three controllers that know nothing of each other fill one link.
        (["consistency.model=eventual", "traffic.via=northbound", "topology.capacity=40Mbps"], 150),
    ],
)
def test_the_fullest_link_is_the_peak_after_the_warm_up(scenario, tmp_path, settings, fullest_pct):
    settings = sets("routing.cost=costs.py:Hops", "expect.fullest_link=120%", *settings)
    done = cli("run", scenario, "--engine", "simulate", "--no-oracle", "--out", tmp_path / "run", *settings)
    assert summary_of(tmp_path / "run")["links"] == {"fullest_pct": pytest.approx(fullest_pct)}
    assert (done.returncode, "fullest link" in done.stdout) == (int(fullest_pct > 120), True)
