"""The model unit's reservoir, under the Nordic rules, and how long its test must take."""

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
from fcrlab.prequal.series import seconds_running

_LONGEST_STEP_SECONDS = 12 * 3600
_SPARE_SECONDS = 60


class Management(NamedTuple):
    """A reservoir's doings, each second. `extra_mw` is all that it adds to the plain response."""

    extra_mw: Floats
    nem_mw: Floats
    usable_share: Floats
    nem: Floats
    alert: Floats


def bid(product: Product, capacity_mw: float, fcr_n_mw: float) -> FcrBid:
    n_mw, up_mw, down_mw = (capacity_mw * (product == each) for each in PRODUCTS.values())
    return FcrBid(n_mw + fcr_n_mw, up_mw, down_mw, "chosen")


def start_share(product: Product) -> float:
    """How full the usable energy is when a test begins: half for FCR-N, at its best for FCR-D."""
    return 0.5 if product == FCR_N else 0.5 + product.sign / 2


def manage(offer: Offer, storage: Storage, hz: Floats, fcr_n_mw: float = 0.0) -> Management:
    """From the loop that defines the Nordic rules. `hz` has a value a second."""
    product = offer.product
    battery = Battery(1, storage.energy_mwh, storage.efficiency, storage.soc_min, storage.soc_max)
    rules = FcrRules("nordic", "n", offer.nem_share)
    sold, levels = rules.control(battery, bid(product, offer.capacity_mw, fcr_n_mw))
    share = start_share(FCR_N if fcr_n_mw else product)
    levels = levels._replace(start_mwh=levels.min_mwh + share * battery.usable_mwh)
    trace = to_steps(hz)
    each = reference_loop(trace, sold, levels.with_ties_settled(), period_seconds=1)
    hz = to_hz(trace)
    plain_mw = product.sign * product.share(hz) * offer.capacity_mw + FCR_N.share(hz) * fcr_n_mw
    return Management(
        extra_mw=(each.discharged_mwh - each.charged_mwh) * 3600 - plain_mw,
        nem_mw=each.nem_mw,
        usable_share=(each.energy_mwh - levels.min_mwh) / battery.usable_mwh,
        nem=np.abs(each.latch) * (np.abs(hz - 50) < 0.09999),
        alert=each.alert_seconds,
    )


def management_signal(offer: Offer, storage: Storage) -> signals.Steps:
    """The TSOs' sequence, with each step lengthened until this reservoir has met its aim."""
    least, product = signals.energy_management(offer.product), offer.product
    moves, before_hz = [], np.empty(0)
    for move in least.moves:
        if move.until:
            done = manage(offer, storage, np.append(before_hz, [move.hz] * _LONGEST_STEP_SECONDS))
            share = done.usable_share if product.sign > 0 else 1 - done.usable_share
            is_restoring = (done.nem > 0) & (done.nem_mw * (move.hz - 50) > 0)
            is_met = {
                signals.LOW: 60 * share * storage.usable_mwh / offer.capacity_mw < 19,
                signals.FULL_NEM: seconds_running(is_restoring) >= 360,
                signals.LONG_ALERT: seconds_running(done.alert > 0) >= 300,
                signals.CALM: done.nem + done.alert == 0,
            }[move.until][len(before_hz) :]
            needed = 30 * math.ceil((is_met.argmax() + _SPARE_SECONDS) / 30)
            move = move._replace(seconds=max(move.seconds, needed))
        moves.append(move)
        before_hz = np.append(before_hz, [move.hz] * round(move.seconds))
    return replace(least, moves=tuple(moves))
