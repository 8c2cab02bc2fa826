"""A model unit to rehearse the tests on, and the logs that it writes."""

import math
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from fcrlab.prequal.offer import FCR_N, Floats, Offer, Storage
from fcrlab.prequal.options import Unit
from fcrlab.prequal.plan import PlannedTest
from fcrlab.prequal.reservoir import ReservoirTrace, simulate_reservoir
from fcrlab.prequal.signals import MANAGEMENT_TEST

SAMPLE_SECONDS = 0.1
_START = datetime(2000, 1, 1)  # plainly no real test day
_STATIC_RELEASE_SHARE_PER_SECOND = 0.024
_SHIFT_DEVIATION_HZ, _SHIFT_SECONDS, _SHIFT_BLOCKED_SECONDS = 0.2, 9.5, 310


def is_rehearsal_log(file_name: str) -> bool:
    """Whether a test log's file name shows that fcrlab simulated it, as a rehearsal."""
    return file_name.startswith("Rehearsal_") and f"_{_START:%Y%m%dT%H%M}-" in file_name


def simulate_test(unit: Unit, offer: Offer, test: PlannedTest) -> tuple[str, pl.DataFrame]:
    """Simulate a unit in one prequalification test, and return its log's file name and rows.

    The log is in the TSOs' format. The unit gives the proportional response after its delay, with
    its gain error, through a first-order lag and its ramp limit. Power is in MW, and there is a row
    every 0.1 s.
    """
    product, signal = offer.product, test.signal
    seconds, hz = (column.to_numpy() for column in test.frame(SAMPLE_SECONDS))
    fcr_n_mw = offer.fcr_n_mw if signal.test == "fast ramp" else 0.0
    share = product.share(signal.hz(np.maximum(seconds - unit.delay_seconds, 0)))
    if offer.is_stepped:
        steps = math.ceil((offer.steps or offer.min_steps) / (2 if offer.is_fcr_n else 1))
        # The band is wider above its target than below, so steps are taken a little early.
        share = np.sign(share) * np.floor(np.abs(share) * steps + 2 / 3) / steps
    target_mw = product.sign * share * offer.capacity_mw
    target_mw += fcr_n_mw * FCR_N.share(signal.hz(np.maximum(seconds - unit.delay_seconds, 0)))
    columns: dict[str, Floats] = {"CalcBaseline": np.zeros(len(seconds))}
    if offer.limited_reservoir and offer.storage:
        per_second = simulate_reservoir(
            offer, offer.storage, hz[:: round(1 / SAMPLE_SECONDS)], fcr_n_mw
        )
        reservoir = ReservoirTrace(*(values[seconds.astype(int)] for values in per_second))
        target_mw += reservoir.extra_mw
        columns["CalcBaseline"] = reservoir.nem_mw
        if signal.test == MANAGEMENT_TEST:
            columns |= _reservoir_columns(offer, offer.storage, reservoir)
    # The sine tests judge the stable mode.
    may_shift = offer.shifts_mode and signal.test == "fast ramp"
    is_fast = _fast_mode_flags(product.sign * (50 - hz)) if may_shift else np.zeros(len(hz), bool)
    power_mw = _follow_target(unit, offer, target_mw * (1 + unit.gain_error), is_fast)

    stamps = pl.lit(_START) + pl.duration(
        milliseconds=pl.lit(pl.Series(np.rint(seconds * 1000)).cast(pl.Int64))
    )
    frame = pl.DataFrame({"InsAcPow": power_mw, "GridFreq": None, "ApplFreqSig": hz, **columns})
    frame = frame.select(stamps.dt.to_string("%Y%m%dT%H%M%S%.3f").alias("DateTime"), pl.all())
    if signal.test == "fast ramp":
        modes = np.where(is_fast, "HighPerformance", "HighStability")
        frame = frame.with_columns(pl.Series(f"ContMode_{product.service}", modes))
    if signal.test == "sine":
        frame = frame.rename(lambda header: header + test.name.removeprefix("Sine"))
    interval = f"{_START:%Y%m%dT%H%M}-{_START + timedelta(seconds=signal.seconds):%Y%m%dT%H%M}"
    return f"Rehearsal_{product.service}_{test.name}_DK2_UTC_{interval}_100ms.csv", frame


def _reservoir_columns(
    offer: Offer, battery: Storage, reservoir: ReservoirTrace
) -> dict[str, Floats]:
    share, service = reservoir.usable_share, offer.product.service
    minutes = [
        60
        * (share if side > 0 else 1 - share)
        * battery.usable_mwh
        / (offer.capacity_mw + side * reservoir.nem_mw)
        for side in offer.sides
    ]
    return {
        "SOC": 100 * share,
        f"NEM_{service}": reservoir.nem.astype(int),
        f"AEM_{service}": reservoir.alert.astype(int),
        f"ResSize_{service}": np.min(minutes, axis=0) * (1 - reservoir.alert),
    }


def _fast_mode_flags(deviation_hz: Floats) -> np.ndarray:
    is_fast, free_from = np.zeros(len(deviation_hz), bool), 0
    for index in np.flatnonzero(np.diff((deviation_hz > _SHIFT_DEVIATION_HZ).astype(int)) == 1) + 1:
        if index >= free_from:
            is_fast[index : index + round(_SHIFT_SECONDS / SAMPLE_SECONDS)] = True
            free_from = int(index) + round(
                (_SHIFT_SECONDS + _SHIFT_BLOCKED_SECONDS) / SAMPLE_SECONDS
            )
    return is_fast


def _follow_target(unit: Unit, offer: Offer, target_mw: Floats, is_fast: np.ndarray) -> Floats:
    """A first-order lag, exact for a target that is straight between samples, and rate limits."""
    rise_mw = fall_mw = (unit.ramp_mw_per_second or math.inf) * SAMPLE_SECONDS
    if offer.static:
        release_mw = _STATIC_RELEASE_SHARE_PER_SECOND * offer.capacity_mw * SAMPLE_SECONDS
        if offer.product.sign > 0:
            fall_mw = min(fall_mw, release_mw)
        else:
            rise_mw = min(rise_mw, release_mw)
    fast_seconds = (
        unit.lag_seconds if unit.shifted_lag_seconds is None else unit.shifted_lag_seconds
    )
    lags = [max(lag, 1e-9) / SAMPLE_SECONDS for lag in (unit.lag_seconds, fast_seconds)]
    targets = target_mw.tolist()
    powers = targets[:1]
    for before, now, is_fast_now in zip(targets, targets[1:], is_fast.tolist()[1:], strict=False):
        lag = lags[is_fast_now]
        trailing = (now - before) * lag
        unlimited_mw = now - trailing + (powers[-1] - before + trailing) * math.exp(-1 / lag)
        powers.append(min(max(unlimited_mw, powers[-1] - fall_mw), powers[-1] + rise_mw))
    return np.array(powers)
