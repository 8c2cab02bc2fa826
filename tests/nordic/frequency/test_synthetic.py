import zlib

import numpy as np
import pytest

from fcrlab import Battery, InputError, simulate, synthetic_frequency
from fcrlab.nordic.frequency.summary import persistence_statistics, summarise_trace
from fcrlab.nordic.frequency.trace import trace_from_hz


@pytest.mark.parametrize("seed", [42, 1])
@pytest.mark.parametrize(("profile", "goal_pct"), [("high", 0.86), ("medium", 0.5), ("low", 0.24)])
@pytest.mark.slow
def test_each_profile_spends_its_share_outside_the_band(profile, goal_pct, seed):
    hz = synthetic_frequency(profile, seed)
    under, over = np.mean(hz < 49.9), np.mean(hz > 50.1)
    assert len(hz) == 8784 * 3600
    assert 100 * (under + over) == pytest.approx(goal_pct, rel=0.15)
    assert 0.52 <= under / (under + over) <= 0.58


@pytest.mark.slow
def test_the_released_profiles_stay_bit_for_bit():
    found = [zlib.crc32(synthetic_frequency(profile, 42)) for profile in ("high", "medium", "low")]
    assert found == [3987563817, 3873769954, 2285635690]


# What the fit to Fingrid's statistics allows: the share outside the band in %; the standard
# deviation in mHz of seconds and of longer means; autocorrelation; and the hours lost in %.
TARGETS = {
    "nordic-2021": (
        (1.8, 2.4),
        {1: (40, 43.5), 900: (30.5, 34), 3600: (24, 27), 21_600: (11.3, 14), 86_400: (4.3, 6.4)},
        {10: (0.86, 0.9), 60: (0.68, 0.74), 600: (0.44, 0.51), 3600: (0.03, 0.11)},
        {"simple": (12, 3.3, 0.3), "nordic": (1.1, 1.1, 0.3)},
    ),
    "nordic-2025": (
        (0.82, 1.12),
        {1: (31, 34), 900: (21.5, 24.5), 3600: (14, 16.5), 21_600: (6, 7.7), 86_400: (2.3, 3.5)},
        {10: (0.88, 0.92), 60: (0.63, 0.69), 600: (0.26, 0.33), 3600: (-0.03, 0.04)},
        {"simple": (2.1, 0.2, 0), "nordic": (0.03, 0.03, 0.01)},
    ),
}


@pytest.mark.parametrize(("profile", "seed"), [("nordic-2021", 42), ("nordic-2025", 1)])
@pytest.mark.slow
def test_a_fitted_year_is_like_the_real_one(profile, seed):
    (low, high), spreads, correlations, lost = TARGETS[profile]
    hz = synthetic_frequency(profile, seed)
    assert low <= 100 * np.mean((hz < 49.9) | (hz > 50.1)) <= high
    for seconds, (low, high) in spreads.items():
        assert low <= 1000 * hz.reshape(-1, seconds).mean(axis=1).std() <= high
    for seconds, (low, high) in correlations.items():
        assert low <= np.corrcoef(hz[:-seconds:7], hz[seconds::7])[0, 1] <= high
    for rules, pct in lost.items():
        hours = simulate(hz, [Battery(1, mwh) for mwh in (1, 2, 4)], rules)
        found = 100 - 100 * hours["available"].to_numpy().reshape(3, -1).mean(axis=1)
        assert found == pytest.approx(pct, rel=0.2, abs=0.3)


def test_persistence_against_numpy_and_never_across_a_gap():
    trace = trace_from_hz(synthetic_frequency("nordic-2021", hours=40))
    assert list(persistence_statistics(trace).values()) == pytest.approx(
        [
            trace.reshape(40, -1).mean(axis=1).std() / 1e4,
            np.corrcoef(trace[:-600], trace[600:])[0, 1],
        ]
    )
    two_levels = np.repeat(np.int16([100, -100]), 3600)
    assert list(persistence_statistics(two_levels, np.array([0, 5])).values()) == [0.01, 1]
    assert persistence_statistics(two_levels, np.array([0, 1]))[
        "autocorrelation_10min"
    ] == pytest.approx(5 / 6)
    assert list(persistence_statistics(two_levels[:3600]).values()) == [None, None]


@pytest.mark.parametrize("profile", ["medium", "nordic-2025"])
def test_a_shorter_trace_is_the_beginning_and_seeds_differ(profile):
    short = synthetic_frequency(profile, hours=25)
    np.testing.assert_array_equal(short, synthetic_frequency(profile, hours=100)[: 25 * 3600])
    assert not np.array_equal(short, synthetic_frequency(profile, 43, 25))
    np.testing.assert_array_equal(short, short.round(4))


def test_summary_and_histogram_of_a_trace_worked_by_hand():
    hz = np.repeat([49.0, 49.8999, 49.9, 50.0, 50.1, 50.7], [36, 72, 100, 3256, 100, 36])
    summary, histogram = summarise_trace(trace_from_hz(hz))
    assert summary.row(0) == pytest.approx((4, 3, 1, hz.mean(), hz.std()))
    assert len(histogram) == 100
    filled = {bin_hz: seconds for bin_hz, seconds in histogram.rows() if seconds}
    assert filled == {49.5: 36, 49.89: 72, 49.9: 100, 50.0: 3256, 50.1: 100, 50.49: 36}


@pytest.mark.parametrize("bad", [{"profile": "wild"}, {"seed": -1}, {"hours": 0}, {"hours": 8785}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        synthetic_frequency(**bad)
