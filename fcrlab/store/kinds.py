"""The kinds of artifact. Each table's columns are defined in `sql/schema`."""

from typing import NamedTuple


class Kind(NamedTuple):
    """Tables that are written and replaced together.

    A newer artifact replaces, in all `tables`, the rows of each `key` in its first table.
    `extras` are kept with them, but not loaded into DuckDB.
    """

    folder: str
    key: tuple[str, ...]
    tables: tuple[str, ...]
    extras: tuple[str, ...] = ()

    @property
    def head(self) -> str:
        return self.tables[0]


RUNS = Kind("runs", ("run_id",), ("runs",))
PRICES = Kind("prices", ("source", "year"), ("prices",))
FREQUENCY = Kind(
    "frequency", ("profile", "seed"), ("frequency_summary", "frequency_histogram"), ("trace",)
)
MEASURED = Kind("frequency", ("profile",), ("frequency_coverage",), ("measured",))
SCENARIOS = Kind("results", ("scenario_id",), ("scenarios", "monthly", "hourly"))
PREQUALIFICATIONS = Kind("prequal", ("check_id",), ("prequal_checks", "prequal_requirements"))

KINDS = tuple(value for value in list(globals().values()) if isinstance(value, Kind))
