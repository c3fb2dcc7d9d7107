import numpy as np
import pytest
from scipy import signal, stats

from testbed.report.charts.distributions import cdf_points
from testbed.results.statistics import across, by_blocks, difference


@pytest.mark.parametrize(("percentile", "truth"), [(None, 0.0), (50, 0.0), (99, stats.norm.ppf(0.99))])
def test_block_intervals_cover_the_truth_when_neighbours_are_correlated(percentile, truth):
    noise = np.random.default_rng(1).normal(size=(300, 4200))
    series = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], noise)[:, 200:]
    intervals = [by_blocks(values, percentile).interval for values in series]
    assert 0.9 <= np.mean([abs(value - truth) <= margin for value, margin in intervals]) <= 0.99


def test_too_few_requests_give_a_value_and_no_interval():
    assert by_blocks(np.arange(9.0)).interval == (4, None)
    assert by_blocks(np.arange(400.0), 99).interval.margin is None
    assert by_blocks(np.full(100, np.nan)) is None


@pytest.mark.parametrize("paired", [True, False])
def test_differences_match_scipy(paired):
    before, after = [4.1, 5.2, 3.9, 6.0, 4.4], [5.0, 7.9, 4.1, 9.3, 5.2]
    test = stats.ttest_rel(after, before) if paired else stats.ttest_ind(after, before, equal_var=False)
    value, margin = difference(across(before), across(after), paired).interval
    assert difference(across(before), across(after), paired).chance == pytest.approx(test.pvalue)
    assert (value - margin, value + margin) == pytest.approx(tuple(test.confidence_interval()))


def test_a_thinned_cdf_stays_on_the_true_curve():
    values = np.random.default_rng(2).exponential(size=140_000)
    xs, within, beyond = cdf_points(values)
    assert (len(xs) < 1000, xs[-1]) == (True, values.max())
    assert within == pytest.approx(100 * stats.ecdf(values).cdf.evaluate(xs))
    assert beyond == pytest.approx([100 * (values >= x).mean() for x in xs])
    assert (beyond < 0.1).sum() > 20
