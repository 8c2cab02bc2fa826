"""Estimate a reservoir's endurance from a log: the minutes of full response that are left.

Endurance has two sides: towards empty (+1) and towards full (−1).
"""

from typing import NamedTuple

import numpy as np

from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name
from fcrlab.prequal.log import Log
from fcrlab.prequal.offer import Booleans, Floats, Offer, Storage
from fcrlab.prequal.series import TimeSeries, trailing_mean

TOLERANCE_MINUTES = 1.0
_MAX_ENERGY_RATIO = 1.2

MinutesLeft = dict[int, Floats]


class Endurance(NamedTuple):
    """A battery's endurance in each second of a test log: the minutes of full response left.

    There are several `interpretations` if the log is ambiguous, and none if it does not show the
    endurance. `columns` are the headers that it was read from.
    """

    interpretations: list[MinutesLeft]
    columns: set[str]
    notes: list[Note]


def estimate_endurance(offer: Offer, log: Log, nem: Booleans, alert: Booleans) -> Endurance:
    """Estimate a battery's minutes of full response left in each second of a test log.

    They come from the log's state of charge (SOC) or reservoir size (ResSize) column. From the
    state of charge, minutes = 60 × MWh left ÷ capacity in MW (section 3.5 of the Nordic TSOs'
    Technical Requirements for FCR). `nem` says in which seconds normal state energy management
    (NEM) is asked for, and `alert` when the alert state is on.
    """
    res_size_column = log.product_column("ResSize", offer.product)
    res_size_minutes = log.per_second(res_size_column) if res_size_column else None
    soc = log.per_second("SOC") if "SOC" in log.columns else None
    nem_power_share = offer.nem_power_share * trailing_mean(nem, 300)
    if soc is not None and offer.storage:
        soc = soc / (100 if soc.max() > 1 else 1)
        is_unmanaged = ~alert & (nem_power_share == 0)
        minutes_left, note = _minutes_left_from_soc(
            offer, offer.storage, log, soc, res_size_minutes, is_unmanaged
        )
        return Endurance([minutes_left], {"SOC", res_size_column or "SOC"}, [note])
    if offer.storage:
        cure = "log SOC"
    elif soc is None:
        cure = f"give {option_name('energy_mwh')} and log SOC"
    else:
        cure = f"give {option_name('energy_mwh')}"
    note = Note(
        "endurance-uncertain",
        f"{log.name} does not show the energy left for certain.",
        log.name,
        explanation=f"To judge all thresholds, {cure}.",
    )
    if not res_size_column or res_size_minutes is None or (offer.is_fcr_n and soc is None):
        return Endurance([], set(), [note])

    # ResSize is 0 in the alert state, which does not mean empty.
    known = np.flatnonzero(~alert | (res_size_minutes > 0))
    if not len(known):
        return Endurance([], set(), [note])
    sides = np.full(len(res_size_minutes), offer.product.sign)
    if offer.is_fcr_n and soc is not None:  # it is the shorter side, and is largest between the two
        sides = np.where(soc < soc[res_size_minutes.argmax()], 1, -1)
    baseline = sides * (log.power_mw[0] - log.response_mw[0]) / offer.capacity_mw
    interpretations = []
    # It should count the setpoint, with NEM's power, but not every logger's does.
    for setpoint in (baseline - nem_power_share, -nem_power_share, 0):
        minutes = np.interp(
            np.arange(len(res_size_minutes)), known, (res_size_minutes * (1 + setpoint))[known]
        )
        interpretations.append(
            {side: np.where(sides == side, minutes, np.inf) for side in offer.sides}
        )
    return Endurance(
        interpretations, {res_size_column, "SOC"} if offer.is_fcr_n else {res_size_column}, [note]
    )


def _minutes_left_from_soc(
    offer: Offer,
    battery: Storage,
    log: Log,
    soc: Floats,
    res_size_minutes: Floats | None,
    is_unmanaged: Booleans,
) -> tuple[MinutesLeft, Note]:
    """The minutes left by the state of charge, and a note on which energy 100% was taken as.

    SOC should run over the usable energy, but many loggers give it over the rated.
    """
    full_scale_mwh = {"usable": battery.usable_mwh, "rated": battery.energy_mwh}
    stored_mwh = {
        "usable": soc * battery.usable_mwh,
        "rated": (soc - battery.soc_min) * battery.energy_mwh,
    }
    minutes_left = {
        scale: {
            side: 60 * (mwh if side > 0 else battery.usable_mwh - mwh) / offer.capacity_mw
            for side in offer.sides
        }
        for scale, mwh in stored_mwh.items()
    }
    error_minutes = dict.fromkeys(minutes_left, np.inf)
    if res_size_minutes is not None and is_unmanaged.any():
        for scale, sides in minutes_left.items():
            error_minutes[scale] = np.median(
                np.abs(np.min([*sides.values()], axis=0) - res_size_minutes)[is_unmanaged]
            )
    measured_mwh = _energy_over_soc_mwh(log, soc)
    fits = True
    if min(error_minutes.values()) < TOLERANCE_MINUTES:
        scale, reason = min(error_minutes, key=error_minutes.__getitem__), "as ResSize shows"
    elif measured_mwh:
        scale = min(
            full_scale_mwh, key=lambda name: abs(np.log(full_scale_mwh[name] / measured_mwh))
        )
        reason = f"since 100% of it delivers about {measured_mwh:.3g} MWh"
        fits = 1 / _MAX_ENERGY_RATIO < full_scale_mwh[scale] / measured_mwh < _MAX_ENERGY_RATIO
    else:
        scale, reason = "usable", "as the TSOs ask"
    finding = f"SOC is taken over the {scale} energy, {full_scale_mwh[scale]:.4g} MWh, {reason}."
    if fits:
        return minutes_left[scale], Note("soc-scale", finding, log.name, Level.INFO)
    cure = (
        f"That does not fit: check {option_name('energy_mwh')}, {option_name('soc_min')} and "
        f"{option_name('soc_max')}."
    )
    return minutes_left[scale], Note("soc-scale-mismatch", finding, log.name, explanation=cure)


def _energy_over_soc_mwh(log: Log, soc: Floats) -> float | None:
    """The energy that 100% of SOC stands for, from a fit of SOC to the energy that has flowed.

    With a slope for each direction, their geometric mean is free of the losses.
    """
    soc_changes = np.flatnonzero(np.diff(soc)) + 1
    if len(soc_changes) < 4:
        return None
    fits, seconds = [], soc_changes.astype(float)
    # The baseline may be the battery's own setpoint, or the rest of the plant.
    for power_mw in (log.power_mw, log.total_mw):
        mwh = [
            TimeSeries(log.seconds, np.maximum(sign * power_mw, 0)).integral(0, seconds) / 3600
            for sign in (1, -1)
        ]
        mwh = [flow_mwh for flow_mwh in mwh if np.ptp(flow_mwh) > 0.05 * np.ptp(mwh, axis=1).max()]
        terms = np.column_stack([*mwh, np.ones(len(soc_changes))])
        weights = np.linalg.lstsq(terms, soc[soc_changes], rcond=None)[0]
        slope = np.abs(weights[:-1]).prod() ** (1 / len(mwh)) if mwh else 0.0
        fits.append((np.std(terms @ weights - soc[soc_changes]), float(slope)))
    return 1 / slope if (slope := min(fits)[1]) else None
