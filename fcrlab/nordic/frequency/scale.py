"""Whether a log's values are Hz or deviations, and of what size. A wrong scale is never used."""

import re
from typing import NamedTuple, cast

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.frequency.trace import MAX_HZ, MIN_HZ
from fcrlab.notes import Note
from fcrlab.reading.layout import normalise_header
from fcrlab.reading.table import Table

# In any minute the real grid moves by several mHz, and it is in the band for 98% of the time.
_MIN_RANGE_HZ, _MAX_MEDIAN_DEVIATION_HZ = 0.001, 0.15
_MIN_ROWS_TO_JUDGE = 600


class FrequencyScale(NamedTuple):
    """How a frequency log's values convert to Hz: offset_hz + hz_per_unit × value."""

    offset_hz: float
    hz_per_unit: float


def detect_scale(table: Table, values: pl.Series, notes: list[Note]) -> FrequencyScale | None:
    """Tell from a frequency log's header and values whether it holds Hz, mHz or deviations.

    The result is None while there are only gaps.
    """
    header = normalise_header(table.headers["value"])
    given = values.filter(values != 0)

    def mostly(low: float, high: float) -> bool:
        return bool(given.is_between(low, high).sum() > len(given) / 2)

    says_mhz = "mhz" in header or header.startswith("f50")
    says_hz = "hz" in header and not says_mhz
    for per_hz, unit in ((1000, "mHz"), (100, "hundredths of a Hz")):
        if mostly(MIN_HZ * per_hz, MAX_HZ * per_hz):
            if per_hz != 1000 or not says_mhz:
                notes.append(_inferred_scale_note(table, f"frequency in {unit}"))
            return FrequencyScale(0, 1 / per_hz)
    # A column that is only named f50 may be in Hz too.
    if "mhz" not in header and mostly(MIN_HZ, MAX_HZ):
        return FrequencyScale(0, 1)
    if says_mhz:
        return _deviation_scale(table, values, "mHz")
    if given.is_empty():
        return None
    says_deviation = bool(re.search("dev|delta|^df", header))
    if says_deviation and says_hz:
        return _deviation_scale(table, values, "Hz")
    if (says_deviation or ((given < 0).any() and (given > 0).any())) and mostly(-500, 500):
        unit = "Hz" if says_hz or mostly(-1, 1) else "mHz"
        scale = _deviation_scale(table, values, unit)
        notes.append(_inferred_scale_note(table, f"deviations from 50 Hz, in {unit}"))
        return scale
    table.refuse(
        "value",
        (values != 0) & ~values.is_between(MIN_HZ, MAX_HZ),
        "is no Nordic frequency in Hz, nor are most others. If they are deviations from 50 Hz, "
        "name the column deviation_hz or deviation_mhz.",
    )
    return None


def _inferred_scale_note(table: Table, scale: str) -> Note:
    return Note("frequency-unit-inferred", f"the values are read as {scale}.", table.label)


def _deviation_scale(table: Table, values: pl.Series, unit: str) -> FrequencyScale:
    scale = FrequencyScale(50, 1 if unit == "Hz" else 0.001)
    values = values.drop_nulls()
    if len(values) < _MIN_ROWS_TO_JUDGE:
        return scale
    low, middle, high = (cast(float, values.quantile(share)) for share in (0.01, 0.5, 0.99))
    if 0 < (high - low) * scale.hz_per_unit < _MIN_RANGE_HZ:
        size, name = "too little", "frequency_hz" if middle > MIN_HZ else "deviation_hz"
        cure = f"If they are in Hz, name the column {name}."
    elif (
        cast(float, values.abs().median()) * scale.hz_per_unit > _MAX_MEDIAN_DEVIATION_HZ
        and low < high
    ):
        size = "too much"
        cure = "If they are in mHz, name the column deviation_mhz." if unit == "Hz" else ""
    else:
        return scale
    raise InputError(
        f"{table.label}, column {table.headers['value']!r}: nearly all values are from {low:g} to "
        f"{high:g}. As deviations in {unit}, that is {size} for the Nordic grid, which swings by "
        f"tens of mHz. {cure or 'Check their unit.'}"
    )
