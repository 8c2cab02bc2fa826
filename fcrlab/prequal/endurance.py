"""The minutes of full response that a log shows to be left: towards empty (+1) and full (−1)."""

from typing import NamedTuple

import numpy as np

from fcrlab.notes import Note
from fcrlab.prequal.log import Log
from fcrlab.prequal.offer import Flags, Floats, Offer, Storage
from fcrlab.prequal.series import Series, mean_of_last

SLACK_MINUTES = 1.0
_MISFIT = 1.2

Left = dict[int, Floats]


class Endurance(NamedTuple):
    """Each second. There are several `readings` if the log can be read in several ways."""

    readings: list[Left]
    columns: set[str]
    notes: list[Note]


def endurance(offer: Offer, log: Log, nem: Flags, alert: Flags) -> Endurance:
    """`nem` says in which seconds NEM is asked for, and `alert` when the alert state is on."""
    size_name = log.own("ResSize", offer.product)
    size = log.each_second(size_name) if size_name else None
    soc = log.each_second("SOC") if "SOC" in log.columns else None
    nem_power = offer.nem_power * mean_of_last(nem, 300)
    if soc is not None and offer.storage:
        soc = soc / (100 if soc.max() > 1 else 1)
        is_plain = ~alert & (nem_power == 0)
        left, notes = _from_soc(offer, offer.storage, log, soc, size, is_plain)
        return Endurance([left], {"SOC", size_name or "SOC"}, notes)
    wish = "log SOC" if offer.storage else "give --energy" + " and log SOC" * (soc is None)
    note = f"{log.name} does not show the energy left for certain. To judge all thresholds, {wish}."
    if not size_name or size is None or (offer.is_n and soc is None):
        return Endurance([], set(), [note])

    # ResSize is 0 in the alert state, which does not mean empty.
    known = np.flatnonzero(~alert | (size > 0))
    if not len(known):
        return Endurance([], set(), [note])
    sides = np.full(len(size), offer.product.sign)
    if offer.is_n and soc is not None:  # it is the shorter side, and is largest between the two
        sides = np.where(soc < soc[size.argmax()], 1, -1)
    baseline = sides * (log.power_mw[0] - log.response_mw[0]) / offer.capacity_mw
    readings = []
    # It should count the setpoint, with NEM's power, but not every logger's does.
    for setpoint in (baseline - nem_power, -nem_power, 0):
        minutes = np.interp(np.arange(len(size)), known, (size * (1 + setpoint))[known])
        readings.append({side: np.where(sides == side, minutes, np.inf) for side in offer.sides})
    return Endurance(readings, {size_name, "SOC"} if offer.is_n else {size_name}, [note])


def _from_soc(
    offer: Offer, battery: Storage, log: Log, soc: Floats, size: Floats | None, is_plain: Flags
) -> tuple[Left, list[str]]:
    """SOC should run over the usable energy, but many loggers give it over the rated."""
    whole_mwh = {"usable": battery.usable_mwh, "rated": battery.energy_mwh}
    stored_mwh = {
        "usable": soc * battery.usable_mwh,
        "rated": (soc - battery.soc_min) * battery.energy_mwh,
    }
    left = {
        scale: {
            side: 60 * (mwh if side > 0 else battery.usable_mwh - mwh) / offer.capacity_mw
            for side in offer.sides
        }
        for scale, mwh in stored_mwh.items()
    }
    apart = dict.fromkeys(left, np.inf)
    if size is not None and is_plain.any():
        for scale, sides in left.items():
            apart[scale] = np.median(np.abs(np.min([*sides.values()], axis=0) - size)[is_plain])
    seen_mwh = _energy_over_soc_mwh(log, soc)
    if min(apart.values()) < SLACK_MINUTES:
        scale, reason = min(apart, key=apart.__getitem__), "as ResSize shows"
    elif seen_mwh:
        scale = min(whole_mwh, key=lambda each: abs(np.log(whole_mwh[each] / seen_mwh)))
        reason = f"since 100% of it delivers about {seen_mwh:.3g} MWh"
        if not 1 / _MISFIT < whole_mwh[scale] / seen_mwh < _MISFIT:
            reason += ". That does not fit: check --energy, --soc-min and --soc-max"
    else:
        scale, reason = "usable", "as the TSOs ask"
    note = (
        f"{log.name}: SOC is taken over the {scale} energy, {whole_mwh[scale]:.4g} MWh, {reason}."
    )
    return left[scale], [note]


def _energy_over_soc_mwh(log: Log, soc: Floats) -> float | None:
    """With a slope for each direction, their geometric mean is free of the losses."""
    moved = np.flatnonzero(np.diff(soc)) + 1
    if len(moved) < 4:
        return None
    fits, seconds = [], moved.astype(float)
    # The baseline may be the battery's own setpoint, or the rest of the plant.
    for power_mw in (log.power_mw, log.total_mw):
        mwh = [
            Series(log.seconds, np.maximum(sign * power_mw, 0)).integral(0, seconds) / 3600
            for sign in (1, -1)
        ]
        mwh = [each for each in mwh if np.ptp(each) > 0.05 * np.ptp(mwh, axis=1).max()]
        terms = np.column_stack([*mwh, np.ones(len(moved))])
        weights = np.linalg.lstsq(terms, soc[moved], rcond=None)[0]
        slope = np.abs(weights[:-1]).prod() ** (1 / len(mwh)) if mwh else 0.0
        fits.append((np.std(terms @ weights - soc[moved]), float(slope)))
    return 1 / slope if (slope := min(fits)[1]) else None
