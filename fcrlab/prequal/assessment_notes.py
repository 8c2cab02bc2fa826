"""The notes of an assessment: what its verdict assumes, and what in the logs was not judged."""

from collections.abc import Iterator, Sequence

import numpy as np

from fcrlab.formatting import format_count
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name
from fcrlab.prequal.log import Log
from fcrlab.prequal.log_set import SelectedTests
from fcrlab.prequal.offer import Offer
from fcrlab.prequal.sine import DEFAULT_METER_LAG_SECONDS


def assessment_notes(offer: Offer, tests: SelectedTests) -> Iterator[Note]:
    """Notes on what a prequalification verdict assumes, and on what in the logs it leaves out."""
    yield from tests.notes
    yield from _logging_notes(offer, tests.logs)
    yield from _sine_notes(offer, tests)
    yield from _fast_ramp_notes(offer, tests)
    for test in tests.management:
        yield from test.notes
    if all(np.ptp(log.response_mw) < 0.02 * offer.capacity_mw for log in tests.logs):
        yield Note(
            "no-response",
            "The unit hardly responds.",
            level=Level.CRITICAL,
            explanation=f"Check that FCR was on, and that {option_name('capacity_mw')} is in MW.",
        )
    if offer.limited_reservoir and not (offer.storage and offer.storage.power_mw):
        yield Note(
            "reservation-not-checked",
            f"To check a limited reservoir's reservations, give {option_name('power_mw')} and "
            f"{option_name('energy_mwh')}.",
        )
    elif not offer.storage and any("SOC" in log.columns for log in tests.logs):
        yield Note(
            "battery-without-energy",
            "This looks like a battery.",
            explanation=f"Give {option_name('energy_mwh')}: a limited reservoir has more tests.",
        )
    yield from _unused_column_notes(offer, tests)
    if not offer.all_conditions:
        yield Note(
            "one-operating-condition",
            "One operating condition is taken as enough, which holds if load and droop do not "
            "change the response.",
            level=Level.INFO,
            explanation=f"If they do, pass {option_name('all_conditions')}.",
        )


def _logging_notes(offer: Offer, logs: Sequence[Log]) -> Iterator[Note]:
    max_interval_seconds = 1.05 * offer.sample_seconds
    sparse_logs = (log.sparse_log for log in logs if log.sparse_log)
    if on_change := [
        log for log in sparse_logs if np.diff(log.seconds).max() > max_interval_seconds
    ]:
        log_names = _describe_logs(on_change)
        yield Note(
            "logged-on-change",
            f"Logged on change, so each value holds until the next row: {log_names}.",
            log_names,
            Level.INFO,
        )
    if without_baseline := [log for log in logs if "CalcBaseline" not in log.columns]:
        log_names = _describe_logs(without_baseline)
        yield Note(
            "no-baseline",
            f"There is no CalcBaseline in {log_names}, so the baseline is taken as constant.",
            log_names,
        )
    for log in logs:
        if log.sample_seconds > max_interval_seconds:
            yield Note(
                "log-too-coarse",
                f"{log.name} is too coarse: it has a sample every {log.sample_seconds:.3g} s.",
                log.name,
                explanation=f"The {offer.edition.year} edition asks for a sampling rate of "
                f"{1 / offer.sample_seconds:g} Hz.",
            )


def _sine_notes(offer: Offer, tests: SelectedTests) -> Iterator[Note]:
    meter_lag = option_name("meter_lag_seconds")
    if offer.meter_lag_seconds is None and tests.sines:
        yield Note(
            "meter-lag-unknown",
            "The sines are as measured.",
            explanation="If the signal was made in software, and bypassed the frequency meter, "
            f"give the meter's time constant with {meter_lag}: the TSOs take "
            f"{DEFAULT_METER_LAG_SECONDS:g} s where it is unknown. Give 0 if it was in the loop.",
        )
    elif offer.meter_lag_seconds and not tests.sines:
        yield Note(
            "meter-lag-unused", f"{meter_lag} changes nothing here: it enters the sine tests only."
        )
    if borrowed := [sine for sine in tests.sines if sine.signal.product != offer.product]:
        yield Note(
            "sines-of-other-direction",
            f"The sines are those of {borrowed[0].signal.product.title}.",
            explanation="They serve only if both directions have the same parameters.",
        )


def _fast_ramp_notes(offer: Offer, tests: SelectedTests) -> Iterator[Note]:
    combined = [attempt for attempt in tests.fast_ramps if attempt.complete_moves > 7]
    if combined and not offer.fcr_n_mw:
        yield Note(
            "combined-ramps-not-judged",
            "Ramps 7 and 8 are in the log.",
            explanation=f"To judge FCR-N beside FCR-D, give {option_name('fcr_n_mw')} MW.",
        )
    prescribed_hz = offer.product.mirror_hz(offer.edition.ramp_7_hz)
    for attempt in combined if offer.fcr_n_mw else ():
        if (hz := attempt.signal.moves[7].hz) != prescribed_hz:
            yield Note(
                "ramp-7-level",
                f"ramp 7 goes to {hz:g} Hz, and is taken at that level.",
                attempt.log.name,
                explanation=f"The {offer.edition.year} edition has {prescribed_hz:g} Hz.",
            )
    ramp_logs = [attempt.log for attempt in tests.fast_ramps]
    if without_mode := [
        log for log in ramp_logs if not log.product_column("ContMode", offer.product)
    ]:
        if offer.shifts_mode:
            consequence, level = "the modes are not tested", Level.WARNING
        else:
            consequence, level = "the unit is taken to have one mode", Level.INFO
        log_names = _describe_logs(without_mode)
        yield Note(
            "no-mode-column",
            f"There is no ContMode_{offer.product.service} in {log_names}, so {consequence}.",
            log_names,
            level,
        )


def _unused_column_notes(offer: Offer, tests: SelectedTests) -> Iterator[Note]:
    """Notes on the columns that were not judged. Columns that share their logs share a note."""
    always_used = {"GridFreq", "CalcBaseline"}
    if offer.edition.resolution_share:
        always_used.add("Pmax")
    used: dict[Log, set[str | None]] = {log: {*always_used} for log in tests.logs}
    for attempt in tests.fast_ramps:
        used[attempt.log].add(attempt.log.product_column("ContMode", offer.product))
    for test in tests.management:
        used[test.log] |= test.columns
    logs_by_column: dict[str, list[Log]] = {}
    for log, names in used.items():
        for name in (*(name for name in log.columns if name not in names), *log.unknown_columns):
            logs_by_column.setdefault(name, []).append(log)
    columns_by_logs: dict[tuple[Log, ...], list[str]] = {}
    for name, logs in logs_by_column.items():
        columns_by_logs.setdefault(tuple(logs), []).append(name)
    for group, columns in columns_by_logs.items():
        # With no subject, merging never cuts these short, so every column is named.
        yield Note(
            "columns-not-judged", f"Not judged in {_describe_logs(group)}: {', '.join(columns)}."
        )


def _describe_logs(logs: Sequence[Log]) -> str:
    """The first log's name, and how many more there are."""
    if len(logs) == 1:
        return logs[0].name
    return f"{logs[0].name} and {format_count(len(logs) - 1, 'more log')}"
