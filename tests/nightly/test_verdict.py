import pytest

from testbed.nightly.history import Entry
from testbed.nightly.verdict import judge


def status(measure, now, before):
    entries = [Entry("", {measure: ratios} if ratios else {}, [], []) for ratios in (now, before)]
    return {check.name: check.status for check in judge(*entries)}[measure]


@pytest.mark.parametrize(
    ("measure", "now", "before", "expected"),
    [
        ("median setup time", [2.4, 2.45, 2.5], [2, 2, 2], "passed"),
        ("median setup time", [2.6, 2.6, 2.6], [2, 2, 2], "failure"),
        ("median setup time", [9, 30, 2.1], [2, 2, 2], "passed"),  # the host spoilt two repeats
        ("median setup time", [3, 3, 3], [2, 40, 2], "failure"),  # or one of the good night's
        ("median setup time", [2, 2, 2], [2, 0.1, 2], "passed"),  # or one of its oracle runs
        ("median setup time", [0.5, 0.5, 0.5], [2, 2, 2], "passed"),
        ("median setup time", None, [2], "failure"),
        ("median setup time", [2], None, "skipped"),
        ("path cost", [1.04], [1.01], "failure"),
        ("admitted requests", [0.9, 0.94], [1, 1], "failure"),
        ("admitted requests", [1.2, 1.2], [1, 1], "passed"),
    ],
)
def test_only_a_change_that_every_repeat_shows_is_a_regression(measure, now, before, expected):
    assert status(measure, now, before) == expected
