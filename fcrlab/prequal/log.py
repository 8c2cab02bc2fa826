"""Test logs in the TSOs' format."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from fcrlab.errors import InputError
from fcrlab.prequal.offer import PRODUCTS, Floats, Product
from fcrlab.reading.files import Member
from fcrlab.reading.layout import Layout
from fcrlab.reading.numbers import numbers
from fcrlab.reading.reader import read_tables
from fcrlab.reading.stamps import wall_clock
from fcrlab.reading.table import Table

_LONGEST_SECONDS = 7 * 86_400
_BATTERY = (
    "SOC",
    *(f"{name}_{each.service}" for each in PRODUCTS.values() for name in ("NEM", "AEM", "ResSize")),
)


def _with_periods(header: str) -> list[str]:
    """In a sine test's log, each header ends in the period."""
    return [header, *(f"{header}{period}" for period in range(5, 301, 5))]


LAYOUT = Layout(
    "a prequalification log",
    required={name: _with_periods(name) for name in ("DateTime", "InsAcPow")},
    optional={
        name: _with_periods(name)
        for name in ("GridFreq", "ApplFreqSig", "CalcBaseline", "ContMode", *_BATTERY)
    },
)


@dataclass(frozen=True, eq=False)
class Log:
    """`seconds` count from the first row. `columns` has the optional ones that hold values."""

    label: str
    name: str
    seconds: Floats
    applied_hz: Floats
    power_mw: Floats
    columns: dict[str, Floats] = field(default_factory=dict)

    @cached_property
    def response_mw(self) -> Floats:
        return self.power_mw - self.columns.get("CalcBaseline", 0.0)

    @cached_property
    def sample_seconds(self) -> float:
        return float(np.median(np.diff(self.seconds)))

    @property
    def named_product(self) -> Product | None:
        parts = re.split(r"[_\s.-]", self.name.lower())
        return next((each for each in PRODUCTS.values() if each.service.lower() in parts), None)


def read_logs(member: Member) -> list[Log]:
    return [_log(member.name, table) for table in read_tables(member, [LAYOUT])]


def _log(name: str, table: Table) -> Log:
    values = numbers(
        table,
        "InsAcPow",
        "GridFreq",
        "ApplFreqSig",
        "CalcBaseline",
        *_BATTERY,
        under_1000=("InsAcPow", "GridFreq", "ApplFreqSig"),
    )
    # Modes have no fixed names. The one that a log starts in is taken as the stable one.
    mode = table.text("ContMode").fill_null(strategy="forward")
    values = values.with_columns(
        seconds=_seconds(table),
        ContMode=(mode != (mode.drop_nulls().first() or "")).cast(pl.Float64),
    )
    # Some loggers put the applied signal in GridFreq.
    applied, grid = (values[name].drop_nulls().n_unique() for name in ("ApplFreqSig", "GridFreq"))
    signal = "ApplFreqSig" if applied > 1 or not grid else "GridFreq"
    if values[signal].is_null().all():
        raise InputError(f"{table.label} has no applied frequency, in ApplFreqSig or in GridFreq.")
    problem = "is not a frequency in Hz. Log the applied signal as, for example, 49.9."
    table.refuse(signal, ~values[signal].is_between(45, 55), problem)
    rows = values.drop_nulls(["InsAcPow", signal]).unique("seconds", keep="first").sort("seconds")
    if len(rows) < 10:
        raise InputError(
            f"{table.label} has {len(rows)} rows with power and frequency: it is cut short."
        )
    rows = rows.fill_null(strategy="forward").fill_null(strategy="backward")
    columns = {each.name: each.to_numpy() for each in rows if not each.null_count()}
    seconds = columns.pop("seconds") - rows["seconds"][0]
    if seconds[-1] > _LONGEST_SECONDS:
        raise InputError(
            f"{table.label} spans {seconds[-1] / 86_400:,.0f} "
            "days. Check its first and last DateTime."
        )
    return Log(table.label, name, seconds, columns.pop(signal), columns.pop("InsAcPow"), columns)


def _seconds(table: Table) -> pl.Series:
    if re.fullmatch(r"\d+([.,]\d*)?([eE][+-]?\d+)?", table.text("DateTime")[0] or ""):
        seconds = numbers(table, "DateTime", under_1000=["DateTime"]).to_series()
        table.refuse("DateTime", seconds.is_null(), "is not a time.")
        return seconds
    # Only differences matter here, so within one day the order of day and month does not.
    text, day = table.text("DateTime"), r"^\d\d?/\d\d?/\d+"
    if (days := text.str.extract(day, 0)).n_unique() == 1 and days[0]:
        same_day = text.str.replace(day, "2000-01-01")
        table = replace(table, frame=table.frame.with_columns(same_day))
    stamps = wall_clock(table, "DateTime").select(pl.coalesce("utc", "clock")).to_series()
    return (stamps.dt.epoch("us") - stamps.dt.epoch("us").first()) / 1e6
