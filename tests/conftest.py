import os
import signal

import pytest
from hypothesis import settings

from testbed.emulation.sandbox.prerequisites import examine
from testbed_controllers.startup import collect_seldom

collect_seldom()  # as the command does
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def can_emulate():
    lacking = [f"{finding.name}: {finding.detail}" for finding in examine() if not finding.ok]
    if lacking:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"cannot emulate: {'; '.join(lacking)}")


# Their emulations depend on timing, or look for what a run left on the machine.
ALONE = {
    "test_arms",
    "test_channels",
    "test_faults",
    "test_health",
    "test_models",
    "test_night",
    "test_on_real_switches",
    "test_packets",
    "test_runs",
    "test_service",
    "test_switches",
    "test_timing",
}
# Folders and files whose tests depend on no timing.
BACKGROUND = {
    "consistency",
    "control",
    "history",
    "load",
    "plan",
    "routing",
    "scoring",
    "simulation",
    "test_any_network",
    "test_checks",
    "test_choices",
    "test_comparability",
    "test_harms",
    "test_interface",
    "test_levin",
    "test_model",
    "test_verdicts",
    "traffic",
}


def pytest_configure():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts with it ignored


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("emulation"):
            item.fixturenames.insert(0, "can_emulate")
            if item.path.stem in ALONE:
                item.add_marker("alone")
        elif BACKGROUND & {item.path.parent.name, item.path.stem}:
            item.add_marker("background")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and os.environ.get("CI") and item.get_closest_marker("emulation"):
        report.outcome, report.longrepr = "failed", "an emulation test may not be skipped in CI"
    return report
