"""From what the user applies for to an offer, under the Nordic rules, and to its verdict."""

from dataclasses import replace

from fcrlab.errors import InputError
from fcrlab.nordic.battery.rules import is_limited_reservoir
from fcrlab.notes import Note
from fcrlab.prequal import on_change, reservoir, unit
from fcrlab.prequal.editions import EDITIONS
from fcrlab.prequal.judge import Assessment, assess
from fcrlab.prequal.log import read_logs
from fcrlab.prequal.log_set import LogSet
from fcrlab.prequal.offer import FCR_N, PRODUCTS, Offer, Storage
from fcrlab.prequal.options import Application
from fcrlab.reading.files import as_paths, hash_file, read_each_file
from fcrlab.reading.read_cache import cached_read


def offer_of(application: Application, log_set: LogSet | None = None) -> Offer:
    product = (
        PRODUCTS[application.product]
        if application.product
        else log_set.product()
        if log_set
        else FCR_N
    )
    # The model unit's delay and lag include its meter.
    sines = log_set.sines if log_set else []
    meter_seconds = application.meter_lag_seconds
    if meter_seconds is None and sines and all(unit.has_written(e.log.name) for e in sines):
        meter_seconds = 0.0
    offer = Offer(
        product,
        application.capacity_mw,
        EDITIONS[application.edition],
        static=application.static or bool(log_set and log_set.is_static(product)),
        stepped=application.stepped,
        steps=application.steps,
        fcr_n_mw=application.fcr_n_mw,
        limited=bool(log_set and log_set.shows_management(product)),
        nem_share=application.nem_share,
        all_conditions=application.all_conditions,
        shifts_mode=application.shifts_mode,
        meter_lag_seconds=meter_seconds,
    )
    if application.energy_mwh is None:
        return offer
    battery = application.battery()
    bid = reservoir.bid(product, application.capacity_mw, application.fcr_n_mw)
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


@cached_read
def check(paths: tuple[str, ...], application: Application) -> tuple[Assessment, dict[str, str]]:
    """Judge the logs. Also returns the content hash of each file."""
    notes: list[Note] = []
    found = list(
        read_each_file(as_paths(paths), read_logs, notes, date_order=application.date_order)
    )
    logs = [log for _, logs in found for log in logs]
    if EDITIONS[application.edition].allows_on_change:
        logs = list(map(on_change.filled, logs))
    log_set = LogSet.of(logs)
    try:
        result = assess(offer_of(application, log_set), log_set)
    except InputError as error:
        hints = (
            f"\n{log.name} has no ApplFreqSig, so GridFreq was taken as the signal. Not read: "
            f"{', '.join(log.unknown)}."
            for log in logs
            if log.signal == "GridFreq" and log.unknown
        )
        raise InputError(f"{error}{next(hints, '')}") from None
    result.notes[:0] = notes
    return result, {str(path): hash_file(path)[:16] for path, _ in found}
