import pytest

from testbed.nightly.records import Night, ScenarioRecord, last_good
from testbed.nightly.verdict import RATIOS, judge
from testbed.results.statistics import across


def status(name, now, before):
    tonight = {ratio.name: across(now or ()) for ratio in RATIOS}
    return {check.name: check.status for check in judge(tonight, {name: before} if before else {})}[name]


@pytest.mark.parametrize(
    ("name", "now", "before", "expected"),
    [
        ("median setup time", [2.4, 2.45, 2.5], [2, 2, 2], "passed"),
        ("median setup time", [2.7, 2.75, 2.8], [2, 2.02, 1.98], "failure"),
        ("median setup time", [9, 30, 2.1], [2, 2, 2], "skipped"),  # the host spoilt two trials
        ("median setup time", [2, 2, 2], [2, 0.1, 2], "skipped"),  # or one of the good night's
        ("median setup time", [0.5, 0.5, 0.5], [2, 2, 2], "passed"),
        ("median setup time", [3], [2], "skipped"),
        ("median setup time", [30], [2], "failure"),
        ("median setup time", None, [2], "failure"),
        ("median setup time", [2], None, "skipped"),
        ("path cost", [1.04, 1.041], [1.01], "failure"),
        ("admitted requests", [0.9, 0.902], [1, 1], "failure"),
        ("admitted requests", [1.2, 1.2], [1, 1], "passed"),
    ],
)
def test_a_regression_is_a_change_whose_whole_interval_is_past_the_limit(name, now, before, expected):
    assert status(name, now, before) == expected


def test_a_night_in_doubt_does_not_become_the_yardstick():
    entries = [
        ScenarioRecord("", {}, [], []),
        ScenarioRecord("", {}, [], [], doubts=["median setup time: inconclusive"]),
    ]
    nights = [Night(1, number, "", "", False, {"s": entry}) for number, entry in enumerate(entries, 1)]
    assert (nights[1].passed, last_good(nights, "s", "").number) == (True, 1)
