"""The Nordic scenarios that may be compared with a report's headline battery."""

import polars as pl

from fcrlab.investment.battery import StudiedBattery
from fcrlab.investment.sizing import has_values

# A battery's parameters hold neither the price year nor the seed, so those are free already.
_FREE_PARAMETERS = ("area", "source")


def like_for_like(scenarios: pl.DataFrame, battery: StudiedBattery) -> pl.DataFrame:
    """The current scenarios that differ from `battery` only in zone, price year, source and seed.

    They have its size, strategy, markets, rules, price impact and every other setting, so their
    revenues differ only by the prices and the grid frequency. Part years are among them.
    """
    settings = {
        name: value for name, value in battery.parameters.items() if name not in _FREE_PARAMETERS
    }
    return scenarios.filter(~pl.col("is_stale"), has_values(settings))
