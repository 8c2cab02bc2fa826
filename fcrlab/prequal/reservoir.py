"""Simulate the model unit's reservoir under the Nordic rules, and fit its test's length to it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.reference import reference_loop
from fcrlab.nordic.battery.rules import FcrBid, FcrRules
from fcrlab.nordic.frequency.trace import to_hz, to_steps
from fcrlab.prequal import signals
from fcrlab.prequal.offer import FCR_N, PRODUCTS, Floats, Offer, Product, Storage
from fcrlab.prequal.series import consecutive_seconds

_MAX_STEP_SECONDS = 12 * 3600
_SPARE_SECONDS = 60


class ReservoirTrace(NamedTuple):
    """A simulated battery's charge, energy management and alert state in each second of a test.

    `extra_mw` is all the power that it adds to the proportional FCR response, and `nem_mw` is the
    part from normal state energy management (NEM). `usable_share` is how full the usable energy is.
    """

    extra_mw: Floats
    nem_mw: Floats
    usable_share: Floats
    nem: Floats
    alert: Floats


def build_bid(product: Product, capacity_mw: float, fcr_n_mw: float) -> FcrBid:
    """An FCR bid of `capacity_mw` of one product, plus `fcr_n_mw` of FCR-N sold alongside."""
    n_mw, up_mw, down_mw = (
        capacity_mw if candidate == product else 0.0 for candidate in PRODUCTS.values()
    )
    return FcrBid(n_mw + fcr_n_mw, up_mw, down_mw, "chosen")


def start_share(product: Product) -> float:
    """The share of a battery's usable energy that is charged when a prequalification test begins.

    It is half for FCR-N, full for FCR-D up and empty for FCR-D down.
    """
    return 0.5 if product == FCR_N else 0.5 + product.sign / 2


def simulate_reservoir(
    offer: Offer, storage: Storage, hz: Floats, fcr_n_mw: float = 0.0
) -> ReservoirTrace:
    """Simulate a battery's charge, energy management and alert state through a test signal.

    `hz` is the signal's frequency, one value a second. The model is `reference_loop`, which defines
    how fcrlab simulates the Nordic rules.
    """
    product = offer.product
    battery = Battery(1, storage.energy_mwh, storage.efficiency, storage.soc_min, storage.soc_max)
    rules = FcrRules("nordic", "n", offer.nem_share)
    sold, levels = rules.control(battery, build_bid(product, offer.capacity_mw, fcr_n_mw))
    share = start_share(FCR_N if fcr_n_mw else product)
    levels = levels._replace(start_mwh=levels.min_mwh + share * battery.usable_mwh)
    trace = to_steps(hz)
    result = reference_loop(trace, sold, levels.with_ties_settled(), period_seconds=1)
    hz = to_hz(trace)
    proportional_mw = (
        product.sign * product.share(hz) * offer.capacity_mw + FCR_N.share(hz) * fcr_n_mw
    )
    return ReservoirTrace(
        extra_mw=(result.discharged_mwh - result.charged_mwh) * 3600 - proportional_mw,
        nem_mw=result.nem_mw,
        usable_share=(result.energy_mwh - levels.min_mwh) / battery.usable_mwh,
        nem=np.abs(result.latch) * (np.abs(hz - 50) < 0.09999),
        alert=result.alert_seconds,
    )


def lengthen_management_signal(offer: Offer, storage: Storage) -> signals.StepSignal:
    """The frequency signal of the energy management test, lengthened to suit this battery.

    Each step is held until the simulated battery reaches the state that the step is to bring about,
    such as five minutes in the alert state.
    """
    shortest, product = signals.energy_management_signal(offer.product), offer.product
    moves, before_hz = [], np.empty(0)
    for move in shortest.moves:
        if move.until:
            trace = simulate_reservoir(
                offer, storage, np.append(before_hz, [move.hz] * _MAX_STEP_SECONDS)
            )
            share = trace.usable_share if product.sign > 0 else 1 - trace.usable_share
            is_restoring = (trace.nem > 0) & (trace.nem_mw * (move.hz - 50) > 0)
            is_met = {
                signals.UNTIL_LOW_ENDURANCE: 60 * share * storage.usable_mwh / offer.capacity_mw
                < 19,
                signals.UNTIL_FULL_NEM: consecutive_seconds(is_restoring) >= 360,
                signals.UNTIL_LONG_ALERT: consecutive_seconds(trace.alert > 0) >= 300,
                signals.UNTIL_RECOVERED: trace.nem + trace.alert == 0,
            }[move.until][len(before_hz) :]
            needed = 30 * math.ceil((is_met.argmax() + _SPARE_SECONDS) / 30)
            move = move._replace(seconds=max(move.seconds, needed))
        moves.append(move)
        before_hz = np.append(before_hz, [move.hz] * round(move.seconds))
    return replace(shortest, moves=tuple(moves))
