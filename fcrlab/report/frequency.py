"""The report's sections on the frequency traces."""

from typing import Any

import duckdb
import polars as pl

from fcrlab.nordic.frequency.summary import REAL_GRID, REAL_PCT_OUTSIDE_BAND, SLOW_DRIFT_STATISTICS
from fcrlab.nordic.study.setting_names import describe_profile
from fcrlab.report.page import BLUE, RED, Page

_COLUMNS = {
    "Outside the band, %": (1, 2),
    "Standard deviation, mHz": (1000, 1),
    "Spread of hourly means, mHz": (1000, 1),
    "Autocorrelation, 10 minutes": (1, 2),
}


def add_frequency_histogram(page: Page, bins: pl.DataFrame) -> None:
    """Add a histogram of grid frequency to a report page, from rows of `frequency_histogram`."""
    if bins.is_empty():
        return
    centres = (bins["bin_hz"] + 0.005).round(3)
    colors = [BLUE if 49.9 < hz < 50.1 else RED for hz in centres]
    trace = {"type": "bar", "x": centres, "y": bins["seconds"], "marker": {"color": colors}}
    page.chart(
        "Grid frequency; red is outside the normal band of 49.9–50.1 Hz",
        [trace],
        "Hz",
        "Seconds, on a log scale",
        yaxis={"type": "log", "dtick": 1},
    )


def add_real_grid_comparison(
    page: Page, connection: duckdb.DuckDBPyConnection, scenarios: pl.DataFrame
) -> None:
    """Add a report table that compares the simulated grid frequency's statistics with real ones.

    Each frequency profile that the scenarios use is shown as the mean over its random seeds.
    """
    summaries: pl.DataFrame = connection.sql("FROM frequency_summary ORDER BY profile").pl()
    used = summaries.join(scenarios, ["profile", "seed"], "semi", maintain_order="left")
    means = (
        used.group_by("profile", maintain_order=True)
        .agg(pl.col(SLOW_DRIFT_STATISTICS).mean())
        .rows()
    )
    ours: list[tuple[Any, ...]] = [
        (f"Simulated, {describe_profile(name)}", *values) for name, *values in means
    ]
    real = [(f"Real grid: {name}", *values) for name, values in REAL_GRID.items()]
    page.heading("The frequency, against the real grid")
    page.table(
        ["Frequency", *_COLUMNS],
        (
            [name]
            + [
                None if value is None else round(value * scale, digits)
                for value, (scale, digits) in zip(values, _COLUMNS.values(), strict=True)
            ]
            for name, *values in (*ours, *real)
        ),
    )
    years = " and ".join(f"{pct:.2f}% of {year}" for year, pct in REAL_PCT_OUTSIDE_BAND.items())
    page.text(
        "The last two columns say how long the frequency stays on one side of 50 Hz, which is what "
        "empties or fills a battery: a simulation that is low in them flatters it. The real "
        f"records are short or coarse. Over whole years, the grid was outside the band for "
        f"{years}."
    )
