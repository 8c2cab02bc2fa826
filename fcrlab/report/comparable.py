"""The Nordic scenarios that may be compared with a report's headline battery."""

from typing import Any

import polars as pl

from fcrlab.investment.battery import StudiedBattery
from fcrlab.investment.sizing import has_values

# A battery's parameters hold neither the price year nor the seed, so those are free already.
_FREE_PARAMETERS = ("area", "source")
_DIFFERENCES = {
    "power_mw": "another size",
    "energy_mwh": "another size",
    "strategy": "another bidding strategy",
    "markets": "other markets",
    "products": "other reserve products",
    "rules": "other market rules",
    "price_impact": "another price impact",
    "cap_to_market": "another cap on the volume that it sells",
    "price_level": "other price levels",
    "profile": "another grid frequency",
}
_OTHER_DIFFERENCE = "other technical settings"


def like_for_like(scenarios: pl.DataFrame, battery: StudiedBattery) -> pl.DataFrame:
    """The current scenarios that differ from `battery` only in zone, price year, source and seed.

    They have its size, strategy, markets, rules, price impact and every other setting, so their
    revenues differ only by the prices and the grid frequency. Part years are among them.
    """
    return scenarios.filter(~pl.col("is_stale"), has_values(_settings(battery)))


def describe_unlike(scenarios: pl.DataFrame, battery: StudiedBattery) -> str:
    """How the most similar of some scenarios differs from `battery`, as in `other markets`."""
    settings = _settings(battery)
    differences = (
        dict.fromkeys(
            _DIFFERENCES.get(name, _OTHER_DIFFERENCE)
            for name, value in settings.items()
            if row[name] != value
        )
        for row in scenarios.select(*settings).unique(maintain_order=True).to_dicts()
    )
    fewest = min(differences, key=len)
    return " and ".join(fewest)


def _settings(battery: StudiedBattery) -> dict[str, Any]:
    return {
        name: value for name, value in battery.parameters.items() if name not in _FREE_PARAMETERS
    }
