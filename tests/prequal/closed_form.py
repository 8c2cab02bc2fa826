"""Test logs worked out in closed form, from the TSO's tables and without the product's model."""

import numpy as np
import polars as pl

from fcrlab.prequal.application import check_logs
from fcrlab.prequal.options import Application

# (seconds, Hz) corners of the upward signals
FAST_RAMP = [
    (0, 49.9),
    (30, 49.9),
    (33.1, 49.45),
    (34.9, 49.45),
    (39.9, 49.9),
    (90, 49.9),
    (91.7, 49.5),
    (390, 49.5),
    (391.7, 49.9),
    (690, 49.9),
    (693.8, 49.0),
    (750, 49.0),
    (754.2, 50.0),
    (1050, 50.0),
]
WITH_FCR_N = {
    edition: [*FAST_RAMP, (1050.8, hz), (1350, hz), (1350.4, 49.89), (1650, 49.89)]
    for edition, hz in ((2025, 49.7), (2023, 49.8))
}
LONG_RAMP = [(t + 600 * (t >= 390), hz) for t, hz in FAST_RAMP]
STATIC = [(0, 49.9), (180, 49.9), (181.7, 49.5), (240, 49.5), (241.7, 49.9), (1440, 49.9)]
PERIODS = {"d": (10, 15, 25, 40, 50, 60, 70), "n": (10, 15, 25, 40, 50, 60, 70, 90, 150, 300)}


def stairs(levels, lengths):
    edges = np.cumsum([0, *np.broadcast_to(lengths, len(levels))])
    return [
        corner
        for hz, a, b in zip(levels, edges, edges[1:], strict=False)
        for corner in ((a, hz), (b - 1e-3, hz))
    ]


def step(hold=300):
    return stairs([50, 49.95, 50, 49.9, 50.1, 50], [30, 30, 300, hold, hold, 300])


LINEARITY = {
    "d": stairs([49.9, 49.8, 49.7, 49.6, 49.5, 49.6, 49.7, 49.8, 49.91], 120),
    "n": stairs(
        50
        + 0.02 * np.array([0, -1, -2, -3, -4, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 4, 3, 2, 1, 0]),
        120,
    ),
}


def lagged(t, corners, kind, delay, lag):
    """A delay and a lag, answering the droop of a piecewise straight signal: a sum of ramps."""
    times, hz = np.array(corners).T
    edges = (49.9, 50.1) if kind == "n" else (49.5, 49.9)
    bends = [
        a + (edge - f) / (g - f) * (b - a)
        for a, b, f, g in zip(times, times[1:], hz, hz[1:], strict=False)
        for edge in edges
        if min(f, g) < edge < max(f, g)
    ]
    knots = np.unique([*times, *bends])
    target = np.interp(np.interp(knots, times, hz), edges, (1, -1) if kind == "n" else (1, 0))
    changes = np.diff([0, *(np.diff(target) / np.diff(knots)), 0])
    since = np.maximum(t[:, None] - delay - knots, 0)
    return target[0] + (since - lag * (1 - np.exp(-since / lag))) @ changes


def frame(t, hz, share, sign=1, mw=1.0, rough=False, **columns):
    """`rough` adds a baseline and noise, as in a real log."""
    random = np.random.default_rng(7)
    baseline = 0.3 * mw * rough
    power = sign * share * mw + baseline + rough * random.normal(0, 0.005 * abs(mw), len(t))
    hz = 50 + sign * (hz - 50) + rough * random.normal(0, 0.001, len(t))
    signal = (
        {"GridFreq": hz.round(4), "ApplFreqSig": None}
        if rough
        else {"GridFreq": None, "ApplFreqSig": hz.round(5)}
    )
    stamps = (t - t[0]).round(3)
    if rough:
        moments = np.datetime64("2024-03-01T23:55:00") + (stamps * 1000).astype("timedelta64[ms]")
        stamps = pl.Series(moments).dt.to_string("%Y%m%dT%H%M%S%.3f")
    return pl.DataFrame(
        {
            "DateTime": stamps,
            "InsAcPow": power.round(5),
            **signal,
            "CalcBaseline": baseline,
            **columns,
        }
    )


def clock(end, every=0.1, rough=False):
    """`rough` adds a lead-in and uneven stamps."""
    t = np.arange(-47.3 * rough, end + 0.001, every)
    return t + rough * np.random.default_rng(3).uniform(-0.03, 0.03, len(t))


def ramp_log(
    corners,
    kind="d",
    delay=0.2,
    lag=0.5,
    change=lambda t, share: share,
    every=0.1,
    rough=False,
    **more,
):
    t = clock(corners[-1][0], every, rough)
    share = change(t, lagged(t, corners, kind, delay, lag))
    return frame(t, np.interp(t, *np.array(corners).T), share, rough=rough, **more)


def sine_log(
    period, kind="d", delay=0.2, lag=0.5, gain=1, harmonic=0, cycles=None, rough=False, **more
):
    centre, span = (50, 0.1) if kind == "n" else (49.7, 0.4)
    t = clock(period * (cycles or {150: 3, 300: 2}.get(period, 5) + 2 * rough), 0.1, rough)
    s = 2j * np.pi / period
    wave = np.exp(s * np.maximum(t, 0))
    swing = gain * np.exp(-s * delay) / (1 + s * lag) * 0.1 / span
    share = 0.5 * (kind == "d") - (swing * wave).imag + harmonic * abs(swing) * (wave**3).imag
    return frame(t, centre + 0.1 * wave.imag, share, rough=rough, **more).rename(
        lambda header: f"{header}{period}"
    )


def sine_logs(kind="d", **options):
    return [sine_log(period, kind, **options) for period in PERIODS[kind]]


def save(folder, logs):
    folder.mkdir(exist_ok=True)
    for old in folder.iterdir():
        old.unlink()
    for index, log in enumerate(logs):
        log.write_csv(folder / f"log{index}.csv", line_terminator="\r\n")
    return folder


def judge(folder, *logs, capacity_mw=1.0, **application):
    return check_logs(
        (str(save(folder / "logs", logs)),), Application(capacity_mw=capacity_mw, **application)
    )[0]


def row(result, name):
    """The worst of the rows with this name."""
    rows = [requirement for requirement in result.requirements if requirement.name == name]
    return min(
        rows, key=lambda requirement: np.inf if requirement.margin is None else requirement.margin
    )
