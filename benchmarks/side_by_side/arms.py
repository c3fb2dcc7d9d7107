"""Plays plans on one fabric, and reads their folders back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from testbed.experiments.playing import Arm, play_turn
from testbed.plan.plan import Plan
from testbed.results.runs import Run, read_run
from testbed.scenario.bundled import SCENARIOS
from testbed.scoring.design import Design

GRID = SCENARIOS / "grid10_cl5.yaml"


@contextmanager
def played(plans: Mapping[str, Plan]) -> Iterator[dict[str, Run]]:
    with TemporaryDirectory() as folder:
        arms = [Arm(name, plan, Path(folder, name)) for name, plan in plans.items()]
        for summary in play_turn(arms, "emulate", Design("together", trial="benchmark")):
            if not summary["complete"]:
                raise RuntimeError(summary["failure"])
        yield {arm.name: read_run(arm.folder) for arm in arms}


def median_ms(run: Run) -> float:
    return float(run.summary["setup_ms"]["p50"])
