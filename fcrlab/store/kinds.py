"""The kinds of artifact. Each table's columns are defined in `sql/schema`."""

from typing import NamedTuple


class Kind(NamedTuple):
    """Tables that are written and replaced together.

    A newer artifact replaces, in all `tables`, the rows of each `key` in its first table.
    It may hold other tables too, which are not loaded into DuckDB.
    """

    folder: str
    key: tuple[str, ...]
    tables: tuple[str, ...]

    @property
    def head(self) -> str:
        return self.tables[0]


RUNS = Kind("runs", ("run_id",), ("runs",))
PRICES = Kind("prices", ("source", "year"), ("prices",))
FREQUENCY = Kind("frequency", ("profile", "seed"), ("frequency_summary", "frequency_histogram"))
MEASURED = Kind("frequency", ("profile",), ("frequency_coverage",))
SCENARIOS = Kind("results", ("scenario_id",), ("scenarios", "monthly", "hourly"))
PREQUALIFICATIONS = Kind("prequal", ("check_id",), ("prequal_checks", "prequal_requirements"))
BELGIUM_FILES = Kind("belgium", ("file_hash",), ("belgium_files",))
BELGIUM = Kind("belgium", ("scenario_id",), ("belgium_years", "belgium_months", "belgium_blocks"))
ERCOT_FILES = Kind("ercot/files", ("path", "pass"), ("ercot_files",))
ERCOT_INPUTS = Kind("ercot/days", ("day",), ("ercot_inputs",))
ERCOT_DAYS = Kind("ercot/results", ("method", "day"), ("ercot_days",))
ERCOT_YEARS = Kind(
    "ercot/results", ("method", "year"), ("ercot_years", "ercot_months", "ercot_checks")
)
INVESTMENTS = Kind(
    "investments",
    ("invest_id",),
    ("investments", "investment_batteries", "investment_scenarios", "investment_cash_flows"),
)

KINDS = tuple(value for value in list(globals().values()) if isinstance(value, Kind))
