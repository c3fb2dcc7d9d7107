import shutil

import pytest

from testbed.experiments.playing import run_experiment
from tests.report.browser import browsing, opened  # noqa: F401
from tests.report.samples import HOSTILE_NAME, SCENARIOS
from tests.running import plan_of


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """The folder of a sample run, made once. Tests that change it take a `copy`."""
    root = tmp_path_factory.mktemp("stored")

    def folder(name):
        if not (root / name).exists():
            plan = plan_of(f"name='{HOSTILE_NAME if name == 'eventful' else name}'", *SCENARIOS[name])
            run_experiment(plan, "simulate", root / name, report=False)
        return root / name

    return folder


@pytest.fixture
def copy(stored, tmp_path):
    return lambda name: shutil.copytree(stored(name), tmp_path / name)
