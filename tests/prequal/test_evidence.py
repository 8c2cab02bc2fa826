"""Which logs and columns a verdict rests on, and that nothing unjudged counts as passed."""

import numpy as np
import polars as pl
import pytest
from closed_form import (
    FAST_RAMP,
    LONG_RAMP,
    WITH_FCR_N,
    clock,
    judge,
    lagged,
    ramp_log,
    row,
    sine_log,
    sine_logs,
    step,
)
from helpers import codes, note_of

from fcrlab import InputError

DISTANCE = "stability: distance from -1"
METER = "with the frequency meter's lag"
LONG_PERIODS = (90, 150, 300)


def not_passed(result):
    return {
        requirement.name: requirement.verdict
        for requirement in result.requirements
        if requirement.verdict != "pass"
    }


@pytest.mark.parametrize(
    ("delay", "lag", "distances"),
    [
        (0.2, 0.5, (0.610, 0.610)),
        (0.5, 2, (0.120, 0.208)),
        (1, 3, (0.300, 0.039)),
        (1, 8, (0.165, 0.066)),
    ],
)
@pytest.mark.slow
def test_a_meter_of_one_second(tmp_path, delay, lag, distances):
    for kind, distance in zip("nd", distances, strict=True):
        logs = sine_logs(kind, delay=delay, lag=lag)
        result = judge(tmp_path, *logs, meter_lag_seconds=1)
        found = row(result, DISTANCE)
        assert found.value == pytest.approx(distance, abs=0.005)
        assert found.verdict == ("pass" if lag < 1 else "fail")
        assert row(result, "linearity at 10 s").value < 0.01


@pytest.mark.parametrize("edition", [2025, 2023])
def test_a_unit_that_passes_only_without_a_meter_is_incomplete(tmp_path, edition):
    def result(delay, lag, **more):
        logs = [ramp_log(LONG_RAMP, delay=delay, lag=lag), *sine_logs(delay=delay, lag=lag)]
        return judge(tmp_path, *logs, edition=edition, **more)

    assert not_passed(doubtful := result(0.5, 2)) == {METER: "not tested"}
    assert row(doubtful, DISTANCE).value == pytest.approx(0.450, abs=0.005)
    assert "meter_lag_seconds" in note_of(doubtful.notes, "meter-lag-unknown")
    assert result(0.5, 2, meter_lag_seconds=0).verdict == "pass"
    assert result(0.5, 2, meter_lag_seconds=1).verdict == "fail"
    assert result(0.2, 0.5).verdict == "pass"


@pytest.mark.parametrize("order", [1, -1])
def test_the_worst_log_of_a_period_counts(tmp_path, order):
    logs = [*sine_logs(), *sine_logs(delay=1, lag=3), sine_log(25, harmonic=1.2)][::order]
    result = judge(tmp_path, *logs)
    assert row(result, DISTANCE).value <= 0.269 + 0.005
    assert row(result, "linearity at 25 s").value == pytest.approx(1.2, abs=0.01)


def test_the_other_directions_sines_serve_only_where_there_are_no_others(tmp_path):
    slow_up, good_down = sine_logs(delay=1, lag=3), sine_logs(sign=-1)
    both = judge(tmp_path, *slow_up, *good_down, product="d-down")
    assert row(both, DISTANCE).value == pytest.approx(0.938, abs=0.005)
    assert "test-not-judged" in codes(both.notes)
    borrowed = judge(tmp_path, *slow_up, product="d-down")
    assert row(borrowed, DISTANCE).verdict == "fail"
    assert "sines-of-other-direction" in codes(borrowed.notes)


def test_long_sines_are_judged_when_there_and_needed_when_the_mode_shifts(tmp_path):
    t = clock(1650)
    fast = ((t >= 31) & (t < 40)) | ((t >= 1291) & (t < 1299))
    one_mode = [ramp_log(LONG_RAMP), *sine_logs()]
    shifting = [
        ramp_log(LONG_RAMP, ContMode_FcrdUp=np.where(fast, "FCRDUP4", "FCRDUP1")),
        *sine_logs(),
    ]
    assert not_passed(judge(tmp_path, *one_mode, sine_log(300, gain=0.3))) == {
        "performance at 300 s": "fail"
    }
    assert not_passed(judge(tmp_path, *shifting)) == {
        f"{name} at {period} s": "not tested"
        for name in ("performance", "linearity")
        for period in LONG_PERIODS
    }
    assert not_passed(judge(tmp_path, *shifting, *map(sine_log, LONG_PERIODS))) == {}
    older = judge(tmp_path, *shifting, sine_log(300, gain=0.3), edition=2023)
    assert older.verdict == "pass"
    assert "has the 300 s sine of FCR-D up" in note_of(older.notes, "test-not-judged")


def test_a_unit_said_to_shift_mode_must_log_it(tmp_path):
    result = judge(tmp_path, ramp_log(FAST_RAMP), shifts_mode=True)
    assert {r.verdict for r in result.requirements if r.test == "mode shifting"} == {"not tested"}
    assert "no ContMode_FcrdUp" in note_of(result.notes, "no-mode-column")


@pytest.mark.parametrize("edition", [2025, 2023])
@pytest.mark.parametrize("hz", [49.7, 49.8])
@pytest.mark.parametrize("is_by_rate", [False, True])
def test_ramp_7_may_have_either_level_and_either_length(tmp_path, edition, hz, is_by_rate):
    up, down = ((50 - hz) / 0.24, (49.89 - hz) / 0.24) if is_by_rate else (0.8, 0.4)
    signal = [*FAST_RAMP, (1050 + up, hz), (1350, hz), (1350 + down, 49.89), (1650, 49.89)]
    log = ramp_log(signal, change=lambda t, share: share + 0.5 * lagged(t, signal, "n", 0.2, 0.5))
    result = judge(tmp_path, log, fcr_n_mw=0.5, edition=edition)
    values = [
        requirement.value for requirement in result.requirements if "beside" in requirement.name
    ]
    assert values == pytest.approx([1, 1] if edition == 2025 else [1], abs=0.002)
    assert ("ramp-7-level" in codes(result.notes)) == (
        (edition, hz) in ((2025, 49.8), (2023, 49.7))
    )


def on_change(log):
    """The rows that a logger keeps: those after a move of 0.01 MW or 5 mHz, and the last."""
    power, hz = (log.select(f"^{name}.*$").to_numpy()[:, 0] for name in ("InsAcPow", "ApplFreqSig"))
    kept = [0]
    for index in range(1, len(log)):
        has_moved = (
            abs(power[index] - power[kept[-1]]) >= 0.01 or abs(hz[index] - hz[kept[-1]]) >= 0.005
        )
        if has_moved or index == len(log) - 1:
            kept.append(index)
    return log[kept]


@pytest.mark.parametrize(("kind", "signal"), [("d", LONG_RAMP), ("n", step(900))])
@pytest.mark.parametrize(("delay", "lag"), [(0.2, 0.5), (0.6, 0.3), (1, 3)])
@pytest.mark.slow
def test_a_log_on_change_gives_the_verdict_of_the_whole_log(tmp_path, kind, signal, delay, lag):
    unit = {"delay": delay, "lag": lag, "mw": 2}
    logs = [ramp_log(signal, kind, **unit), *sine_logs(kind, **unit)]
    whole, sparse = (
        judge(tmp_path, *variant, capacity_mw=2) for variant in (logs, map(on_change, logs))
    )
    assert not_passed(sparse) == not_passed(whole)
    assert row(sparse, DISTANCE).value == pytest.approx(row(whole, DISTANCE).value, abs=0.02)
    assert "logged-on-change" in codes(sparse.notes)
    assert "logged-on-change" not in codes(whole.notes)


def test_a_slow_or_broken_log_is_not_one_on_change(tmp_path):
    broken = on_change(ramp_log(FAST_RAMP)).filter(~pl.col("DateTime").is_between(691, 697))
    for log, edition in (
        (ramp_log(FAST_RAMP, every=1), 2025),
        (broken, 2025),
        (ramp_log(LONG_RAMP).filter(~pl.col("DateTime").is_between(120, 980)), 2025),
        (on_change(ramp_log(FAST_RAMP)), 2023),
    ):
        result = judge(tmp_path, log, edition=edition)
        assert "fail" in {
            requirement.verdict
            for requirement in result.requirements
            if requirement.test == "measurement"
        }


@pytest.mark.parametrize(
    ("columns", "application", "limit_mw"),
    [
        ({}, {}, 0.01875),  # the sine reaches 75 MW
        ({"Pmax": 200}, {}, 0.05),
        ({}, {"power_mw": 100, "energy_mwh": 500}, 0.025),
        ({"Pmax": 200}, {"edition": 2023}, 0.01),
    ],
)
def test_a_large_unit_may_have_a_coarser_meter(tmp_path, columns, application, limit_mw):
    log = sine_log(70, mw=100, sign=-1, **columns)
    log = log.with_columns((pl.col("InsAcPow70") / 0.02).round() * 0.02)
    found = row(judge(tmp_path, log, capacity_mw=100, **application), "power resolution")
    assert (found.value, found.high) == pytest.approx((0.02, limit_mw), abs=1e-4)


def test_copies_of_a_log_are_one_operating_condition(tmp_path):
    for lags, verdict in (((0.5,) * 4, "not tested"), ((0.5, 0.6, 0.7, 0.8), "pass")):
        result = judge(
            tmp_path, *(ramp_log(FAST_RAMP, lag=lag) for lag in lags), all_conditions=True
        )
        assert row(result, "operating conditions").verdict == verdict


def test_one_reversed_sine_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"log0\.csv: power falls"):
        judge(tmp_path, sine_log(10, mw=-1), *sine_logs()[1:])


def test_what_is_not_judged_is_named(tmp_path):
    log = ramp_log(WITH_FCR_N[2025], Pmin=-1, Temperature=20, ContMode_FcrdDo="A", NEM_Fcrn=0)
    result = judge(tmp_path, log)
    note = note_of(result.notes, "columns-not-judged")
    assert "log0.csv" in note
    assert all(name in note for name in ("Pmin", "Temperature", "ContMode_FcrdDo", "NEM_Fcrn"))
    assert "combined-ramps-not-judged" in codes(result.notes)


@pytest.mark.parametrize(
    ("edition", "sections"),
    [(2025, ["3.1.2", "3.2", "3.3", "3.4.1", "4.2"]), (2023, ["2.1", "2.2", "2.2", "2.2", "4.3"])],
)
def test_rows_name_their_sections(tmp_path, edition, sections):
    result = judge(tmp_path, ramp_log(FAST_RAMP), edition=edition)
    names = [
        "2: power at 7.5 s",
        DISTANCE,
        "performance at 10 s",
        "linearity at 10 s",
        "power resolution",
    ]
    assert [row(result, name).section for name in names] == sections
