"""Levin et al.'s experiment, against the mean imbalance that their public simulator gives."""

import pytest

from testbed.plan.plan import load_plan
from testbed.scoring.replay import Replay
from testbed.scoring.workloads import WORKLOADS
from testbed.simulation.engine import simulate
from tests.running import ROOT

THEIRS = {"trusting": {2: 1.06, 4: 1.63, 8: 3.16, 16: 6.63}, "cautious": {2: 1.10, 4: 1.05, 8: 1.22, 16: 1.14}}


def imbalance(period_s, *overrides):
    """The shorter periods need fewer waves to get past the empty start."""
    length = f"traffic.requests={max(2048, 512 * period_s)}"
    plan = load_plan(ROOT / "scenarios/levin/base.yaml", [f"consistency.timer={period_s}s", length, *overrides])
    history = simulate(plan)
    return WORKLOADS["balancing"](plan, history, Replay(plan, history)).figures["imbalance"]["mean"]


@pytest.mark.parametrize("policy", THEIRS)
def test_each_period_is_within_a_quarter_of_theirs(policy):
    ours = {period_s: imbalance(period_s, f"balancing.policy={policy}") for period_s in THEIRS[policy]}
    assert ours == pytest.approx(THEIRS[policy], rel=0.25)


def test_the_harm_comes_from_setting_a_fresh_reading_against_a_stale_one():
    assert imbalance(8, "balancing.poll=") < THEIRS["trusting"][8] / 2
