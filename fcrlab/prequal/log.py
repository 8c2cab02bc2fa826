"""Read prequalification test logs in the TSOs' format."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from fcrlab.errors import InputError
from fcrlab.prequal.offer import PRODUCTS, Floats, Product
from fcrlab.reading.files import InputFile
from fcrlab.reading.layout import Layout
from fcrlab.reading.numbers import parse_numbers
from fcrlab.reading.reader import read_tables
from fcrlab.reading.stamps import parse_wall_clock
from fcrlab.reading.table import Table

_MAX_SPAN_SECONDS = 7 * 86_400
_PRODUCT_COLUMNS = ("ContMode", "NEM", "AEM", "NEM_MW", "ResSize")  # each product may have its own
_OPTIONAL_COLUMNS = (
    *("GridFreq", "ApplFreqSig", "CalcBaseline", "Pmax", "Pmin", "SOC", *_PRODUCT_COLUMNS),
    *(f"{name}_{product.service}" for product in PRODUCTS.values() for name in _PRODUCT_COLUMNS),
)


def _header_spellings(header: str) -> list[str]:
    """A header with each ending that it may have: in a sine test's log, it ends in the period."""
    return [header, *(f"{header}{period}" for period in range(5, 301, 5))]


LAYOUT = Layout(
    "a prequalification log",
    required={name: _header_spellings(name) for name in ("DateTime", "InsAcPow")},
    optional={name: _header_spellings(name) for name in _OPTIONAL_COLUMNS},
)


@dataclass(frozen=True, eq=False)
class Log:
    """One prequalification test log: the applied frequency and the unit's power over time.

    `seconds` count from the first row. `columns` has the optional columns that hold values, and
    `unknown_columns` the headers that were not read. `signal_column` is where `applied_hz` came
    from. If the log was written on change and has been filled in, `sparse_log` is the original.
    """

    label: str
    name: str
    seconds: Floats
    applied_hz: Floats
    power_mw: Floats
    columns: dict[str, Floats] = field(default_factory=dict)
    unknown_columns: tuple[str, ...] = ()
    sparse_log: "Log | None" = None
    signal_column: str = "ApplFreqSig"

    def product_column(self, name: str, product: Product) -> str | None:
        """The header under which this test log has the quantity `name` for an FCR product.

        For example, `name` "NEM" and FCR-N give `NEM_Fcrn`. A header with no product in it will do.
        The result is None if the log has neither.
        """
        return next((n for n in (f"{name}_{product.service}", name) if n in self.columns), None)

    def per_second(self, name: str | None) -> Floats:
        """The test log's column `name`, resampled to one value a second by holding each row.

        A `name` of None gives the applied frequency.
        """
        rows = np.searchsorted(self.seconds, np.arange(self.seconds[-1]), "right") - 1
        return (self.columns[name] if name else self.applied_hz)[rows]

    @property
    def total_mw(self) -> Floats:
        """The unit's power in each row of the test log, less the baseline at the log's start.

        That is the FCR response plus later changes of the baseline, as by energy management.
        """
        return np.asarray(self.power_mw - (self.power_mw[0] - self.response_mw[0]))

    @cached_property
    def response_mw(self) -> Floats:
        """The FCR delivered in each row of the test log: power less any logged baseline."""
        return self.power_mw - self.columns.get("CalcBaseline", 0.0)

    @cached_property
    def sample_seconds(self) -> float:
        """The median time between rows."""
        return float(np.median(np.diff(self.seconds)))

    @property
    def product_in_name(self) -> Product | None:
        """The FCR product that the log's file name mentions, if any."""
        parts = re.split(r"[_\s.-]", self.name.lower())
        return next(
            (product for product in PRODUCTS.values() if product.service.lower() in parts), None
        )


def read_logs(member: InputFile) -> list[Log]:
    """Read an input file as prequalification logs, one for each table in it."""
    return [_parse_log(member.name, table) for table in read_tables(member, [LAYOUT])]


def _parse_log(name: str, table: Table) -> Log:
    main_columns = ("InsAcPow", "GridFreq", "ApplFreqSig")
    other_columns = [
        name for name in _OPTIONAL_COLUMNS if name in table.frame and name not in main_columns
    ]
    modes = [name for name in other_columns if name.startswith("ContMode")]
    flags = [name for name in other_columns if re.match("[NA]EM(?!_MW)", name)]
    table = replace(
        table, frame=table.frame.with_columns(_flags_as_digits(table.text(n)) for n in flags)
    )
    values = parse_numbers(
        table, *main_columns, *(n for n in other_columns if n not in modes), under_1000=main_columns
    )
    values = values.with_columns(
        *(table.text(name).rank("dense").cast(pl.Float64) for name in modes),
        seconds=_parse_seconds(table),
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
    columns = {column.name: column.to_numpy() for column in rows if not column.null_count()}
    seconds = columns.pop("seconds") - rows["seconds"][0]
    if seconds[-1] > _MAX_SPAN_SECONDS:
        raise InputError(
            f"{table.label} spans {seconds[-1] / 86_400:,.0f} "
            "days. Check its first and last DateTime."
        )
    period = re.sub(r"\D", "", table.headers["InsAcPow"])
    known = table.headers.values()
    unknown = tuple(
        header.removesuffix(period) for header in table.cells if header and header not in known
    )
    hz, power_mw = columns.pop(signal), columns.pop("InsAcPow")
    return Log(table.label, name, seconds, hz, power_mw, columns, unknown, signal_column=signal)


def _flags_as_digits(cells: pl.Series) -> pl.Series:
    return cells.str.replace("(?i)^(true|on)$", "1").str.replace("(?i)^(false|off)$", "0")


def _parse_seconds(table: Table) -> pl.Series:
    if re.fullmatch(r"\d+([.,]\d*)?([eE][+-]?\d+)?", table.text("DateTime")[0] or ""):
        seconds = parse_numbers(table, "DateTime", under_1000=["DateTime"]).to_series()
        table.refuse("DateTime", seconds.is_null(), "is not a time.")
        return seconds
    # Only differences matter here, so within one day the order of day and month does not.
    text, day = table.text("DateTime"), r"^\d\d?/\d\d?/\d+"
    if (days := text.str.extract(day, 0)).n_unique() == 1 and days[0]:
        same_day = text.str.replace(day, "2000-01-01")
        table = replace(table, frame=table.frame.with_columns(same_day))
    stamps = parse_wall_clock(table, "DateTime").select(pl.coalesce("utc", "clock")).to_series()
    return (stamps.dt.epoch("us") - stamps.dt.epoch("us").first()) / 1e6
