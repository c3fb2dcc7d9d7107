"""Decides which arms of a trial are played at once, and in what order."""

import uuid
from collections.abc import Sequence
from random import Random
from typing import Literal, NamedTuple

from testbed.scenario.schema import Scenario
from testbed.schedule.sharing import why_apart
from testbed.scoring.design import Design

Engine = Literal["emulate", "simulate"]


class Turn(NamedTuple):
    arms: list[int]  # played at once
    design: Design


def for_trial(scenario: Scenario, number: int) -> Scenario:
    """Trials count from 1, and each takes the next seed."""
    return scenario.model_copy(update={"seed": (scenario.seed + number - 1) % 2**63})


def schedule(scenarios: Sequence[Scenario], engine: Engine) -> list[Turn]:
    """All at once if they can share a fabric. Otherwise one by one, in an order drawn from the trial's seed."""
    arms = list(range(len(scenarios)))
    if engine == "simulate":
        return [Turn([arm], Design("simulated")) for arm in arms]
    trial = uuid.uuid4().hex
    if len(arms) == 1:
        return [Turn(arms, Design("alone", trial=trial))]
    if not (why := why_apart(scenarios)):
        return [Turn(arms, Design("together", trial=trial))]
    Random(f"turns {scenarios[0].seed}").shuffle(arms)
    return [Turn([arm], Design("in turn", why, trial)) for arm in arms]
