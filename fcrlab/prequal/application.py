"""From what the user applies for to an offer, under the Nordic rules, and to its verdict."""

from dataclasses import replace

import numpy as np

from fcrlab.nordic.battery.plain import plain_loop
from fcrlab.nordic.battery.rules import Bid, is_limited_reservoir
from fcrlab.nordic.frequency.trace import to_hz, to_steps
from fcrlab.prequal import management, signals, unit
from fcrlab.prequal.judge import Assessment, assess
from fcrlab.prequal.log import read_logs
from fcrlab.prequal.log_set import LogSet
from fcrlab.prequal.offer import FCR_N, PRODUCTS, Floats, Offer, Product, Storage
from fcrlab.prequal.options import Application
from fcrlab.reading.files import as_paths, digest, read_each
from fcrlab.reading.once import once


def offer_of(application: Application, log_set: LogSet | None = None) -> Offer:
    product = (
        PRODUCTS[application.product]
        if application.product
        else log_set.product()
        if log_set
        else FCR_N
    )
    offer = Offer(
        product,
        application.capacity_mw,
        static=application.static or bool(log_set and log_set.is_static(product)),
        stepped=application.stepped,
        steps=application.steps,
        fcr_n_mw=application.fcr_n_mw,
        limited=bool(
            log_set and any(management.shows_management(log, product) for log in log_set.others)
        ),
        nem_share=application.nem_share,
        all_conditions=application.all_conditions,
        edition=application.edition,
    )
    if application.energy_mwh is None:
        return offer
    battery, bid = (
        application.battery(),
        _bid(product, application.capacity_mw, application.fcr_n_mw),
    )
    reserved = application.rules().reservation(*bid[:3])
    storage = Storage(
        application.power_mw,
        application.energy_mwh,
        application.efficiency,
        application.soc_min,
        application.soc_max,
        *reserved,
    )
    return replace(offer, storage=storage, limited=is_limited_reservoir(battery, bid))


@once
def check(paths: tuple[str, ...], application: Application) -> tuple[Assessment, dict[str, str]]:
    """Judge the logs. Also returns the content hash of each file."""
    notes: list[str] = []
    found = list(read_each(as_paths(paths), read_logs, notes, date_order=application.date_order))
    log_set = LogSet.of([log for _, logs in found for log in logs])
    result = assess(offer_of(application, log_set), log_set)
    result.notes[:0] = notes
    return result, {str(path): digest(path)[:16] for path, _ in found}


def _bid(product: Product, capacity_mw: float, fcr_n_mw: float) -> Bid:
    n_mw, up_mw, down_mw = (capacity_mw * (product == each) for each in PRODUCTS.values())
    return Bid(n_mw + fcr_n_mw, up_mw, down_mw, "chosen")


def manage(application: Application, offer: Offer, hz: Floats, fcr_n_mw: float) -> unit.Management:
    """The energy management of the nordic rules, from the loop that defines it."""
    battery, product = application.battery(), offer.product
    sold, levels = application.rules().control(battery, _bid(product, offer.capacity_mw, fcr_n_mw))
    share = signals.start_share(FCR_N if fcr_n_mw else product)
    levels = levels._replace(start_mwh=levels.min_mwh + share * battery.usable_mwh)
    trace = to_steps(hz)
    each = plain_loop(trace, sold, levels, period_seconds=1)
    hz = to_hz(trace)
    plain_mw = product.sign * product.share(hz) * offer.capacity_mw + FCR_N.share(hz) * fcr_n_mw
    return unit.Management(
        extra_mw=(each.discharged_mwh - each.charged_mwh) * 3600 - plain_mw,
        nem_mw=each.nem_mw,
        soc=each.energy_mwh / battery.energy_mwh,
        nem=np.abs(each.latch) * (np.abs(hz - 50) < 0.09999),
        alert=each.alert_seconds,
    )
