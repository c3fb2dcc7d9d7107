"""Plays a user's protocol, given as text."""

from textwrap import dedent

from testbed.check.judging import verdict_on
from testbed.simulation.engine import Simulation
from tests.running import plan_of

HEADER = "from testbed import *\n"


def naming(folder, source):
    """The override that names the class Mine. Its source starts at line 2 of mine.py."""
    (folder / "mine.py").write_text(HEADER + dedent(source).lstrip("\n"))
    return f"consistency={{model: '{folder}/mine.py:Mine'}}"


def played(folder, source, *overrides):
    """The history, and what went wrong by its kind."""
    plan = plan_of(naming(folder, source), "traffic.requests=60", *overrides)
    simulation = Simulation(plan)
    return simulation.history, {failure.kind: str(failure) for failure in verdict_on(plan, simulation).failures}
