import numpy as np
import pytest

from fcrlab import InputError, synthetic_frequency
from fcrlab.nordic.frequency.trace import checked_trace, describe


@pytest.mark.parametrize("seed", [42, 1])
@pytest.mark.parametrize(("profile", "goal_pct"), [("high", 0.86), ("medium", 0.5), ("low", 0.24)])
@pytest.mark.slow
def test_each_profile_spends_its_share_outside_the_band(profile, goal_pct, seed):
    hz = synthetic_frequency(profile, seed)
    under, over = np.mean(hz < 49.9), np.mean(hz > 50.1)
    assert len(hz) == 8784 * 3600
    assert 100 * (under + over) == pytest.approx(goal_pct, rel=0.15)
    assert 0.52 <= under / (under + over) <= 0.58


def test_a_shorter_trace_is_the_beginning_and_seeds_differ():
    short = synthetic_frequency(hours=5)
    np.testing.assert_array_equal(short, synthetic_frequency(hours=100)[: 5 * 3600])
    assert not np.array_equal(short, synthetic_frequency(seed=43, hours=5))
    np.testing.assert_array_equal(short, short.round(4))


def test_summary_and_histogram_of_a_trace_worked_by_hand():
    hz = np.repeat([49.0, 49.8999, 49.9, 50.0, 50.1, 50.7], [36, 72, 100, 3256, 100, 36])
    summary, histogram = describe(checked_trace(hz))
    assert summary.row(0) == pytest.approx((4, 3, 1, hz.mean(), hz.std()))
    assert len(histogram) == 100
    filled = {bin_hz: seconds for bin_hz, seconds in histogram.rows() if seconds}
    assert filled == {49.5: 36, 49.89: 72, 49.9: 100, 50.0: 3256, 50.1: 100, 50.49: 36}


@pytest.mark.parametrize("bad", [{"profile": "wild"}, {"seed": -1}, {"hours": 0}, {"hours": 8785}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        synthetic_frequency(**bad)
