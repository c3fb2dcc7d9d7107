"""Nothing knows the future: a fault changes no figure unless it does something."""

from random import Random

import pytest

from benchmarks.faults.scenarios import random_scenario
from testbed.plan.plan import make_plan
from testbed.scenario.schema import Scenario
from testbed.scoring.summary import summarise
from testbed.simulation.engine import simulate
from tests.running import plan_of


def figures_of(scenario):
    plan = make_plan(Scenario.model_validate(scenario))
    history = simulate(plan)
    summary = summarise(plan, "simulate", history)
    groups = ("requests", "flows", "setup_ms", "sync_wait_ms", "suboptimality_pct", "path_cost", "sync")
    return {group: summary[group] for group in groups}, history.observed.heard.tobytes()


@pytest.mark.parametrize("with_real_faults", [False, True])
def test_a_fault_that_does_nothing_changes_no_figure(with_real_faults):
    for seed in range(1000, 1070):
        scenario, random = random_scenario(seed), Random(seed)
        faults = scenario["faults"] if with_real_faults else []
        if scenario["controllers"]["count"] == 1:
            continue
        at = f"{random.randrange(2900)}.37ms"
        idle = random.choice([
            {"at": "0s", "lose": "0%"},
            {"at": at, "lose": "0%", "for": "10s"},
            {"at": at, "slow": "5s", "for": "0.001us"},
        ])  # fmt: skip
        without, with_it = (figures_of(scenario | {"faults": listed}) for listed in (faults, [*faults, idle]))
        assert with_it == without, (seed, idle)


@pytest.mark.parametrize("model", ["strong", "resource_credits", "execution_credits"])
def test_the_cluster_is_told_the_same_whatever_the_faults(model):
    faults = "faults=[{at: 1s, crash: c2}, {at: 9s, slow: 500ms}, {at: 2s, link_down: [s1, s2]}]"
    assert plan_of(f"consistency.model={model}", faults).cluster == plan_of(f"consistency.model={model}").cluster
