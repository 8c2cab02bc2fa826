"""What a verdict rests on, and what the logs hold that it does not."""

from collections.abc import Iterator, Sequence

import numpy as np

from fcrlab.formatting import format_count
from fcrlab.prequal.log import Log
from fcrlab.prequal.log_set import Tests
from fcrlab.prequal.offer import Offer
from fcrlab.prequal.sine import DEFAULT_METER_SECONDS


def remarks(offer: Offer, tests: Tests) -> Iterator[str]:
    yield from tests.notes
    yield from _of_the_logging(offer, tests.logs)
    yield from _of_the_sines(offer, tests)
    yield from _of_the_fast_ramps(offer, tests)
    for each in tests.managed:
        yield from each.notes
    if all(np.ptp(log.response_mw) < 0.02 * offer.capacity_mw for log in tests.logs):
        yield "The unit hardly responds. Check that FCR was on, and that --capacity is in MW."
    if offer.limited and not (offer.storage and offer.storage.power_mw):
        yield "To check a limited reservoir's reservations, give --power and --energy."
    elif not offer.storage and any("SOC" in log.columns for log in tests.logs):
        yield "This looks like a battery. Give --energy: a limited reservoir has more tests."
    yield from _unused_columns(offer, tests)
    if not offer.all_conditions:
        yield (
            "One operating condition is taken as enough, which holds if load and droop do not "
            "change the response. If they do, pass --all-conditions."
        )


def _of_the_logging(offer: Offer, logs: Sequence[Log]) -> Iterator[str]:
    most_seconds = 1.05 * offer.sample_seconds
    written = (log.written for log in logs if log.written)
    if on_change := [log for log in written if np.diff(log.seconds).max() > most_seconds]:
        yield f"Logged on change, so each value holds until the next row: {_some(on_change)}."
    if bare := [log for log in logs if "CalcBaseline" not in log.columns]:
        yield f"There is no CalcBaseline in {_some(bare)}, so the baseline is taken as constant."
    for log in logs:
        if log.sample_seconds > most_seconds:
            yield (
                f"{log.name} is too coarse: it has a sample every {log.sample_seconds:.3g} s, and "
                f"the {offer.edition.year} edition asks for a sampling rate of "
                f"{1 / offer.sample_seconds:g} Hz."
            )


def _of_the_sines(offer: Offer, tests: Tests) -> Iterator[str]:
    if offer.meter_lag_seconds is None and tests.sines:
        yield (
            "The sines are as measured. If the signal was made in software, and bypassed the "
            "frequency meter, give the meter's time constant with --meter-lag: the TSOs take "
            f"{DEFAULT_METER_SECONDS:g} s where it is unknown. Give 0 if it was in the loop."
        )
    elif offer.meter_lag_seconds and not tests.sines:
        yield "--meter-lag changes nothing here: it enters the sine tests only."
    if others := [each for each in tests.sines if each.signal.product != offer.product]:
        yield (
            f"The sines are those of {others[0].signal.product.title}. They serve only if both "
            "directions have the same parameters."
        )


def _of_the_fast_ramps(offer: Offer, tests: Tests) -> Iterator[str]:
    combined = [each for each in tests.fast_ramps if each.whole_moves > 7]
    if combined and not offer.fcr_n_mw:
        yield "Ramps 7 and 8 are in the log. To judge FCR-N beside FCR-D, give --with-fcr-n MW."
    wanted_hz = offer.product.mirrored(offer.edition.ramp_7_hz)
    for each in combined if offer.fcr_n_mw else ():
        if (hz := each.signal.moves[7].hz) != wanted_hz:
            yield (
                f"{each.log.name}: ramp 7 goes to {hz:g} Hz, and is taken at that level. The "
                f"{offer.edition.year} edition has {wanted_hz:g} Hz."
            )
    ramp_logs = [each.log for each in tests.fast_ramps]
    if lacking := [log for log in ramp_logs if not log.own("ContMode", offer.product)]:
        so = (
            "the modes are not tested"
            if offer.shifts_mode
            else "the unit is taken to have one mode"
        )
        yield f"There is no ContMode_{offer.product.service} in {_some(lacking)}, so {so}."


def _unused_columns(offer: Offer, tests: Tests) -> Iterator[str]:
    """Columns that share their logs share a note."""
    everywhere = {"GridFreq", "CalcBaseline", *["Pmax"] * bool(offer.edition.resolution_share)}
    used: dict[Log, set[str | None]] = {log: {*everywhere} for log in tests.logs}
    for each in tests.fast_ramps:
        used[each.log].add(each.log.own("ContMode", offer.product))
    for managed in tests.managed:
        used[managed.log] |= managed.columns
    logs_of: dict[str, list[Log]] = {}
    for log, names in used.items():
        for name in (*(name for name in log.columns if name not in names), *log.unknown):
            logs_of.setdefault(name, []).append(log)
    columns_of: dict[tuple[Log, ...], list[str]] = {}
    for name, logs in logs_of.items():
        columns_of.setdefault(tuple(logs), []).append(name)
    for group, columns in columns_of.items():
        yield f"Not judged in {_some(group)}: {', '.join(columns)}."


def _some(logs: Sequence[Log]) -> str:
    more = len(logs) - 1
    return logs[0].name + f" and {format_count(more, 'more log')}" * bool(more)
