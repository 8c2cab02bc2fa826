"""Each requirement just inside and just outside its limit, upwards and downwards."""

import numpy as np
import polars as pl
import pytest
from closed_form import (
    FAST_RAMP,
    LINEARITY,
    LONG_RAMP,
    STATIC,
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

both_ways = pytest.mark.parametrize("sign", [1, -1])
DISTANCE = "stability: distance from -1"


@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize(
    ("delay", "lag", "power", "energy", "deactivation", "distance_n", "distance_d"),
    [
        (0.2, 0.5, 1.0, 5.96, 1.40, 0.938, 0.938),
        (0.5, 2, 0.953, 4.25, 1.43, 0.421, 0.450),
        (1, 3, 0.846, 3.12, 1.24, 0.005, 0.269),
        (1, 8, 0.506, 1.61, 1.71, 0.080, 0.284),
    ],
)
@pytest.mark.slow
def test_units_with_a_delay_and_a_lag(
    tmp_path, rough, delay, lag, power, energy, deactivation, distance_n, distance_d
):
    unit = {"delay": delay, "lag": lag, "rough": rough, "mw": 5}
    offer = {"capacity_mw": 5, "meter_lag_seconds": 0}
    result = judge(tmp_path, ramp_log(LONG_RAMP, **unit), *sine_logs(**unit), **offer)
    assert row(result, "2: power at 7.5 s").value == pytest.approx(power, abs=0.01)
    assert row(result, "3: energy in 7.5 s").value == pytest.approx(energy, abs=0.05)
    assert row(result, "4: deactivation energy").value == pytest.approx(deactivation, abs=0.07)
    assert row(result, DISTANCE).value == pytest.approx(distance_d, abs=0.005)
    assert (result.verdict, result.capacity_mw) == (("pass", 5) if lag < 3 else ("fail", 0))
    result = judge(tmp_path, ramp_log(step(900), "n", **unit), *sine_logs("n", **unit), **offer)
    assert row(result, DISTANCE).value == pytest.approx(distance_n, abs=0.005)
    assert result.verdict == ("pass" if lag < 3 else "fail")


def gain(value):
    return lambda t, share: share * value


def during(start, end, value):
    return lambda t, share: np.where((t >= start) & (t < end), value, share)


def drawn(start, end, *corners):
    """Replace the response for a while by straight lines, with times counted from `start`."""
    return lambda t, share: np.where(
        (t >= start) & (t < end), np.interp(t - start, *np.array(corners).T), share
    )


def static(*changes):
    """A quick start and a slow release, with changes."""

    def response(t, share):
        for change in (drawn(240, 9999, (0, 1), (50, 0)), *changes):
            share = change(t, share)
        return share

    return response


def raised(start, end, by):
    return lambda t, share: share + by * ((t >= start) & (t < end))


def fcr_n(share_of_it):
    return lambda t, share: share + 0.5 * share_of_it * lagged(t, WITH_FCR_N[2023], "n", 0.2, 0.5)


# name: signal, the response for a value, a value inside the limit, one outside, and the application
CASES = [
    ("1: steady state", FAST_RAMP, gain, 0.952, 0.948, {}),
    ("1: steady state", FAST_RAMP, gain, 1.198, 1.202, {}),
    ("1: stays within limits", FAST_RAMP, lambda v: during(200, 230, v), 0.952, 0.948, {}),
    ("endurance", LONG_RAMP, lambda v: during(90 + v, 991, 0.5), 900, 885, {}),
    ("2: power at 7.5 s", FAST_RAMP, lambda v: during(692, 700, v), 0.862, 0.858, {}),
    ("2: no drop afterwards", FAST_RAMP, lambda v: during(720, 725, 1 - v), 0.008, 0.012, {}),
    (
        "3: energy in 7.5 s",
        FAST_RAMP,
        lambda v: drawn(690, 700, (7 - v, 0), (8 - v, 1)),
        3.22,
        3.18,
        {},
    ),
    (
        "4: deactivation energy",
        FAST_RAMP,
        lambda v: drawn(34, 89, (2 * v - 0.1, 1), (2 * v + 0.9, 0.5), (2 * v + 2, 0)),
        2.47,
        2.53,
        {},
    ),
    (
        "4: deactivation energy",
        FAST_RAMP,
        lambda v: drawn(34, 89, (2 * v - 0.1, 1), (2 * v + 0.9, 0.5), (2 * v + 2, 0)),
        1.67,
        1.73,
        {"edition": 2023},
    ),
    *(
        (name, WITH_FCR_N[edition], response, *values, {"fcr_n_mw": 0.5, "edition": edition})
        for name, edition, response in (
            ("1: FCR-N beside FCR-D", 2023, fcr_n),
            ("1: FCR-N beside FCR-D", 2025, lambda v: during(1360, 1651, v * (0.5 + 0.025))),
            (
                "1: FCR-N beside FCR-D, after ramp 7",
                2025,
                lambda v: during(1060, 1350, v * (0.5 + 0.5)),
            ),
        )
        for values in ((0.952, 0.948), (1.198, 1.202))
    ),
    ("1: steady state", STATIC, lambda v: static(gain(v)), 0.952, 0.948, {}),
    ("1: steady state", STATIC, lambda v: static(gain(v)), 1.098, 1.102, {}),
    ("2: power at 7.5 s", STATIC, lambda v: static(during(182, 190, v)), 0.862, 0.858, {}),
    ("2: no drop afterwards", STATIC, lambda v: static(during(200, 205, 1 - v)), 0.008, 0.012, {}),
    (
        "3: energy in 7.5 s",
        STATIC,
        lambda v: static(drawn(180, 190, (7 - v, 0), (8 - v, 1))),
        3.22,
        3.18,
        {},
    ),
    ("4: overshoot", STATIC, lambda v: static(during(183, 185, v)), 1.198, 1.202, {}),
    (
        "5: response begins",
        STATIC,
        lambda v: static(drawn(180, 190, (v, 0), (v + 1, 1))),
        2.4,
        2.6,
        {},
    ),
    (
        "6: deactivated",
        STATIC,
        lambda v: drawn(240, 9999, (11.7 + v + 2.5, 1), (61.7 + v + 2.5, 0)),
        897,
        903,
        {},
    ),
    ("7: fall in 10 s", STATIC, lambda v: drawn(240, 9999, (0, 1), (10 / v, 0)), 0.248, 0.252, {}),
    (
        "7: fall in 1 s",
        STATIC,
        lambda v: drawn(240, 9999, (5, 1), (5.1, 1 - v), (30, 1 - v), (90, 0)),
        0.198,
        0.202,
        {},
    ),
    ("1: under the target", LINEARITY["d"], lambda v: raised(130, 240, v), -0.048, -0.052, {}),
    ("1: over the target", LINEARITY["d"], lambda v: raised(730, 840, v), 0.098, 0.102, {}),
]


@both_ways
@pytest.mark.parametrize(
    ("name", "signal", "response", "inside", "outside", "application"),
    CASES,
    ids=[case[0] for case in CASES],
)
@pytest.mark.slow
def test_fcr_d(tmp_path, sign, name, signal, response, inside, outside, application):
    for value, verdict in ((inside, "pass"), (outside, "fail")):
        found = row(
            judge(tmp_path, ramp_log(signal, change=response(value), sign=sign), **application),
            name,
        )
        assert (found.verdict, found.value) == (verdict, pytest.approx(value, rel=0.025))


@pytest.mark.parametrize(("direction", "start", "sign"), [("up", 360, 1), ("down", 1260, -1)])
@pytest.mark.parametrize(
    ("name", "span", "inside", "outside"),
    [
        ("1: steady state", (9, 900), 0.952, 0.948),
        ("1: steady state", (9, 900), 1.198, 1.202),
        ("1: stays within limits", (400, 430), 0.952, 0.948),
        ("endurance", (870, 900), 0.952, 0.94),
    ],
)
def test_fcr_n_steps(tmp_path, direction, start, sign, name, span, inside, outside):
    for value, verdict in ((inside, "pass"), (outside, "fail")):
        log = ramp_log(
            step(900), "n", change=during(start + span[0], start + span[1], sign * value)
        )
        assert row(judge(tmp_path, log), f"{name}, {direction}").verdict == verdict


@pytest.mark.parametrize(("start", "sign"), [(240, 1), (1440, -1)])
@pytest.mark.parametrize(
    ("name", "inside", "outside"),
    [("1: under the target", -0.048, -0.052), ("1: over the target", 0.098, 0.102)],
)
def test_fcr_n_linearity(tmp_path, start, sign, name, inside, outside):
    for value, verdict in ((inside, "pass"), (outside, "fail")):
        log = ramp_log(LINEARITY["n"], "n", change=raised(start + 9, start + 120, sign * value))
        assert row(judge(tmp_path, log), name).verdict == verdict


def grid(kind, size_mw, kinetic_mws, period):
    return (
        (6000 if kind == "n" else 3625)
        * 50
        / size_mw
        / (2 * kinetic_mws / size_mw * 2j * np.pi / period + 0.5)
    )


def with_transfer(period, kind, transfer, **more):
    delay = -np.angle(transfer) * period / 2 / np.pi
    return sine_log(period, kind, delay, 0, abs(transfer), **more)


SINES = pytest.mark.parametrize(("kind", "sign"), [("n", 1), ("d", 1), ("d", -1)])


@SINES
@pytest.mark.slow
def test_stability(tmp_path, kind, sign):
    def through(point):
        """A Nyquist curve that comes straight up to `point`, and then goes to the origin."""
        periods = [int(log.columns[0][8:]) for log in sine_logs(kind)]
        logs = [
            with_transfer(
                p, kind, (point - 0.05j * (p - 10)) / grid(kind, 23_000, 120_000, p), sign=sign
            )
            for p in periods
        ]
        return judge(tmp_path, *logs)

    assert row(through(-0.589 - 0.001j), DISTANCE).verdict == "pass"
    assert row(through(-0.594 - 0.001j), DISTANCE).verdict == "fail"
    around = through(-2 + 1.2j)
    assert (
        row(around, DISTANCE).verdict,
        row(around, "stability: passes right of -1").verdict,
    ) == ("pass", "fail")


@SINES
def test_performance_and_linearity(tmp_path, kind, sign):
    system = grid(kind, 42_000, 190_000, 70)
    for used, verdict in ((0.99, "pass"), (1.01, "fail")):
        transfer = 0.95 / used / abs(70 * 2j * np.pi / 70 + 1) - 1 / system
        found = row(
            judge(tmp_path, with_transfer(70, kind, transfer, sign=sign)), "performance at 70 s"
        )
        assert (found.verdict, found.value) == (verdict, pytest.approx(used, abs=0.002))
        found = row(
            judge(tmp_path, sine_log(25, kind, harmonic=used, sign=sign)), "linearity at 25 s"
        )
        assert (found.verdict, found.value) == (verdict, pytest.approx(used, abs=0.003))


def test_measurement(tmp_path):
    def verdict(name, log, **application):
        return row(judge(tmp_path, log, **application), name).verdict

    sampling = "sampling interval"
    assert [verdict(sampling, ramp_log(FAST_RAMP, every=every)) for every in (0.104, 0.107)] == [
        "pass",
        "fail",
    ]
    assert [verdict(sampling, ramp_log(step(), "n", every=every)) for every in (0.2, 0.22)] == [
        "pass",
        "fail",
    ]
    assert [
        verdict(sampling, ramp_log(FAST_RAMP, every=every), edition=2023) for every in (1, 1.1)
    ] == ["pass", "fail"]
    log = sine_log(40).rename(lambda header: header[:-2])
    for inside, expected in ((1, "pass"), (0, "fail")):
        assert (
            verdict(
                "longest gap",
                log.filter(~pl.col("DateTime").is_between(60.05, 62.05 - 0.2 * inside)),
            )
            == expected
        )
        for name, column, steps in (
            ("power resolution", "InsAcPow", (0.011, 0.01)),
            ("frequency resolution", "ApplFreqSig", (0.006, 0.005)),
        ):
            assert (
                verdict(
                    name, log.with_columns((pl.col(column) / steps[inside]).round() * steps[inside])
                )
                == expected
            )


@both_ways
@pytest.mark.parametrize(
    ("name", "inside", "outside"),
    [
        ("deviation when entered", [(30.7, 39)], [(30.5, 39)]),
        ("time in high performance", [(31, 41)], [(31, 41.3)]),
        ("blocked afterwards, at least", [(31, 40), (691, 699)], [(31, 40), (91, 99)]),
        ("blocked afterwards, at most", [(31, 40), (1291, 1299)], [(31, 40)]),
        ("shifts in ramp 1", [(31, 40), (691, 699)], [(691, 699)]),
        ("shifts in ramp 5", [(31, 40), (691, 699)], [(31, 40)]),
        ("does not shift in ramp 3", [(31, 40)], [(31, 40), (380, 385)]),
        ("does not shift in ramp 4", [(31, 40)], [(31, 40), (390.2, 391)]),
        ("does not shift in ramp 6", [(31, 40)], [(31, 40), (750.2, 752)]),
    ],
)
@pytest.mark.slow
def test_mode_shifting(tmp_path, sign, name, inside, outside):
    signal = LONG_RAMP if "at most" in name else FAST_RAMP
    t = clock(signal[-1][0]).round(3)
    for spans, verdict in ((inside, "pass"), (outside, "fail")):
        mode = np.where(np.any([(t >= a) & (t < b) for a, b in spans], axis=0), "fast", "calm")
        tested, other = ("ContMode_FcrdUp", "ContMode_FcrdDo")[::sign]
        log = ramp_log(signal, sign=sign, **{tested: mode, other: "calm"})
        assert row(judge(tmp_path, log), name).verdict == verdict


@both_ways
def test_a_bump_at_a_mode_shift(tmp_path, sign):
    t = clock(1050)
    mode = np.where((t >= 691) & (t < 700), 2, 1)
    logs = (
        ramp_log(FAST_RAMP, change=raised(700, 740, by), sign=sign, ContMode=mode)
        for by in (0.098, 0.102)
    )
    assert [row(judge(tmp_path, log), "bump at a shift").verdict for log in logs] == [
        "pass",
        "fail",
    ]


def test_the_unit_itself(tmp_path):
    def verdict(name, **application):
        return row(
            judge(tmp_path, sine_log(10, "n"), soc_min=0, soc_max=1, **application), name
        ).verdict

    assert [verdict("steps in the controller", steps=steps) for steps in (14, 13)] == [
        "pass",
        "fail",
    ]
    assert [
        verdict("power for the reservation", power_mw=mw, energy_mwh=2) for mw in (1.34, 1.33)
    ] == ["pass", "fail"]
    assert [verdict("energy for the reservation", energy_mwh=mwh) for mwh in (2, 1.99)] == [
        "pass",
        "fail",
    ]


@pytest.mark.parametrize(
    ("share", "factor", "capacity_mw", "growth_mw"),
    [(1, 1, 100, 10), (0.9, 0.947, 94.7, 10), (0.713, 0.75, 75, 10), (0.71, 0.747, 0, 0)],
)
def test_a_weak_unit_is_reduced_as_far_as_the_table_allows(
    tmp_path, share, factor, capacity_mw, growth_mw
):
    logs = [ramp_log(LONG_RAMP, change=gain(share), mw=100), *sine_logs(gain=share, mw=100)]
    result = judge(tmp_path, *logs, capacity_mw=100)
    assert (result.steady_state_factor, result.capacity_mw, result.growth_mw) == (
        factor,
        capacity_mw,
        growth_mw,
    )
    assert result.dynamic_factor <= min(share / 0.86, 1)


def test_a_slow_unit_is_reduced_unless_it_then_delivers_too_much(tmp_path):
    result = judge(
        tmp_path,
        ramp_log(FAST_RAMP, change=drawn(690, 712, (0, 0), (2, 0.774), (9, 0.774), (20, 1))),
    )
    assert (result.dynamic_factor, result.capacity_mw, result.growth_mw) == (0.9, 0.9, 0.225)
    result = judge(
        tmp_path,
        ramp_log(FAST_RAMP, change=drawn(690, 712, (0, 0), (2, 0.688), (9, 0.688), (20, 1))),
    )
    assert (result.dynamic_factor, result.capacity_mw) == (0.8, 0)
