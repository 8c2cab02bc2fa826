"""The Nordic scenarios that may be compared with a report's headline battery."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from fcrlab.investment.battery import StudiedBattery
from fcrlab.investment.sizing import has_values
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.products import REVENUE_STREAMS
from fcrlab.nordic.study import coverage
from fcrlab.nordic.study.setting_names import describe_setting

# A battery's parameters hold neither the price year nor the seed, so those are free already.
_FREE_PARAMETERS = ("area", "source")
_ROW_KEY = ("area", "year", "source")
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
    return scenarios.filter(
        ~pl.col("is_stale"), pl.col("covered_hours") > 0, has_values(_settings(battery))
    )


def revenue_per_mw(scenarios: pl.DataFrame, battery: StudiedBattery) -> pl.DataFrame:
    """A battery's yearly revenue per MW, with a row for each zone, price year and price source.

    It is the median over the seeds, and a part year is scaled up. There is a column for each
    revenue stream too, and a `label` that names the row.
    """
    alike = like_for_like(scenarios, battery)
    # The streams of the one or two middle scenarios add up to the median revenue.
    rank, count = pl.col("revenue_eur").rank("ordinal").over(_ROW_KEY), pl.len().over(_ROW_KEY)
    amounts = pl.col("revenue_eur", *(stream.column for stream in REVENUE_STREAMS))
    rows = (
        alike.with_columns(share=coverage.year_share(alike), seeds=count)
        .filter((rank - (count + 1) / 2).abs() < 1)
        .group_by(_ROW_KEY)
        .agg(
            (amounts / pl.col("power_mw") / pl.col("share")).mean(),
            pl.col("is_whole_year", "has_energy", "share", "covered_hours", "seeds").min(),
        )
        .sort(_ROW_KEY)
    )
    names_source = (pl.col("source") == SAMPLE) | (pl.len().over("area", "year") > 1)
    labels = [
        f"{area} {year} ({describe_setting('source', source)})" if is_named else f"{area} {year}"
        for area, year, source, is_named in rows.select(*_ROW_KEY, is_named=names_source).rows()
    ]
    return rows.with_columns(label=pl.Series(labels, dtype=pl.String))


def describe_left_out(scenarios: pl.DataFrame, battery: StudiedBattery) -> Iterator[str]:
    """A sentence for each reason that some zones and years were studied, but have no figure."""
    unshown = scenarios.join(like_for_like(scenarios, battery), ["area", "year"], "anti")
    names_by_reason: dict[str, list[str]] = {}
    for (area, year), rows in unshown.sort("area", "year").group_by(
        "area", "year", maintain_order=True
    ):
        usable = rows.filter(~pl.col("is_stale"), pl.col("covered_hours") > 0)
        if len(usable):
            reason = f"studied only with {_describe_unlike(usable, battery)}"
        elif rows["is_stale"].any():
            reason = "the results are out of date"
        else:
            reason = "no hour has all the prices that it needs"
        names_by_reason.setdefault(reason, []).append(f"{area} {year}")
    for reason, names in names_by_reason.items():
        yield f"{', '.join(names)}: {reason}."


def _describe_unlike(scenarios: pl.DataFrame, battery: StudiedBattery) -> str:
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
