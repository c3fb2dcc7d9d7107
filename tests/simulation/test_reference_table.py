"""The cheap rows of scenarios/paper/reference.yaml, against a second implementation of the same rules."""

from pathlib import Path

import pytest

from testbed.plan.plan import make_plan
from testbed.scoring.design import Design
from testbed.simulation.engine import Simulation
from testbed.sweeps.cells import load_sweep
from testbed.sweeps.job import Job, Task
from testbed_controllers.routing.operations import Admit, Reject
from tests.running import ROOT

REFERENCE = {  # mean, 99th percentile and share, in percent
    "10x10, 3 controllers, level 5": (0.11, 1.2, 28),
    "10x10, 6 controllers, level 8": (2.3, 14.5, 51),
}


def scenario_of(setting, *overrides):
    sweep = load_sweep(ROOT / "scenarios/paper/reference.yaml", overrides)
    return next(run.scenario for run in sweep.runs if run.labels["setting"] == setting)


@pytest.mark.parametrize("setting", REFERENCE)
def test_suboptimality_is_within_a_quarter_of_the_reference(setting):
    (result,) = Job([Task(scenario_of(setting), Path())], "simulate", Design("simulated"), keep=False).perform()
    found = [result.figures[f"suboptimality_pct.{name}"] for name in ("mean", "p99", "share")]
    assert not result.error
    assert found == pytest.approx(REFERENCE[setting], rel=0.25)


def test_flows_that_two_controllers_evict_fill_the_network():
    """Why the default is `victims: own`. The reference draws from the true live flows, and never ends one twice."""
    overrides = ["traffic.requests=20000", "traffic.warmup=0", "routing.victims=known"]
    simulation = Simulation(make_plan(scenario_of("10x10, 6 controllers, level 8", *overrides)))
    decisions = [applied.update.op for applied in simulation.run(lambda *_: None).applied]
    admitted = [op for op in decisions if isinstance(op, Admit)]
    victims = [op.evicts for op in admitted if op.evicts is not None]
    level, twice = len(admitted) - len(victims), len(victims) - len(set(victims))
    assert len(simulation.nodes[0].controller.state.flows) == level + twice > 1.3 * level
    assert any(isinstance(op, Reject) for op in decisions)
