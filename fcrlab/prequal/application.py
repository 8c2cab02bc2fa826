"""Turn a user's application into an offer, and check test logs against that offer."""

from dataclasses import replace

from fcrlab.errors import InputError
from fcrlab.nordic.battery.rules import is_limited_reservoir
from fcrlab.notes import Note, arrange_notes
from fcrlab.prequal import model_unit, on_change, reservoir
from fcrlab.prequal.editions import EDITIONS
from fcrlab.prequal.judge import Assessment, assess
from fcrlab.prequal.log import read_logs
from fcrlab.prequal.log_set import LogSet
from fcrlab.prequal.offer import FCR_N, PRODUCTS, Offer, Storage
from fcrlab.prequal.options import Application
from fcrlab.reading.files import as_paths, hash_file, read_each_file
from fcrlab.reading.read_cache import cached_read


def build_offer(application: Application, log_set: LogSet | None = None) -> Offer:
    """The FCR offer to prequalify, from the user's options and, for the rest, the test logs."""
    if application.product:
        product = PRODUCTS[application.product]
    elif log_set:
        product = log_set.infer_product()
    else:
        product = FCR_N
    # The model unit's delay and lag include its meter.
    sines = log_set.sines if log_set else []
    meter_lag_seconds = application.meter_lag_seconds
    if (
        meter_lag_seconds is None
        and sines
        and all(model_unit.is_rehearsal_log(sine.log.name) for sine in sines)
    ):
        meter_lag_seconds = 0.0
    offer = Offer(
        product,
        application.capacity_mw,
        EDITIONS[application.edition],
        static=application.static or bool(log_set and log_set.is_static(product)),
        stepped=application.stepped,
        steps=application.steps,
        fcr_n_mw=application.fcr_n_mw,
        limited_reservoir=bool(log_set and log_set.management_logs(product)),
        nem_share=application.nem_share,
        all_conditions=application.all_conditions,
        shifts_mode=application.shifts_mode,
        meter_lag_seconds=meter_lag_seconds,
    )
    if application.energy_mwh is None:
        return offer
    battery = application.battery()
    bid = reservoir.build_bid(product, application.capacity_mw, application.fcr_n_mw)
    reserved = application.rules().reservation(*bid[:3])
    storage = Storage(
        application.power_mw,
        application.energy_mwh,
        application.efficiency,
        application.soc_min,
        application.soc_max,
        *reserved,
    )
    return replace(offer, storage=storage, limited_reservoir=is_limited_reservoir(battery, bid))


@cached_read
def check_logs(
    paths: tuple[str, ...], application: Application
) -> tuple[Assessment, dict[str, str]]:
    """Read the prequalification test logs at `paths`, and judge them against the application.

    Returns the assessment, and each file's hash.
    """
    notes: list[Note] = []
    logs_by_file = list(
        read_each_file(as_paths(paths), read_logs, notes, date_order=application.date_order)
    )
    logs = [log for _, logs in logs_by_file for log in logs]
    if EDITIONS[application.edition].allows_on_change:
        logs = list(map(on_change.fill_on_change_log, logs))
    log_set = LogSet.from_logs(logs)
    try:
        result = assess(build_offer(application, log_set), log_set)
    except InputError as error:
        hints = (
            f"\n{log.name} has no ApplFreqSig, so GridFreq was taken as the signal. Not read: "
            f"{', '.join(log.unknown_columns)}."
            for log in logs
            if log.signal_column == "GridFreq" and log.unknown_columns
        )
        raise InputError(f"{error}{next(hints, '')}") from None
    result.notes = arrange_notes([*notes, *result.notes])
    return result, {str(path): hash_file(path)[:16] for path, _ in logs_by_file}
