"""Svenska kraftnät's Mimer export. Sweden and DK2 are one market, with one price and volume."""

import polars as pl

from fcrlab.nordic.clock import ZONE
from fcrlab.nordic.prices.areas import SWEDEN
from fcrlab.nordic.prices.hourly import PRICE_COLUMNS, VALUE_COLUMNS, VOLUME_COLUMNS, hourly_prices
from fcrlab.reading.layout import Layout
from fcrlab.reading.numbers import numbers
from fcrlab.reading.stamps import instants
from fcrlab.reading.table import Table

LAYOUT = Layout(
    "a Mimer export",
    required={"timestamp": ["Datum"], "fcr_n_price_eur_per_mw": ["FCR-N Pris (EUR/MW)"]},
    optional={
        "fcr_d_up_price_eur_per_mw": ["FCR-D upp Pris (EUR/MW)"],
        "fcr_d_down_price_eur_per_mw": ["FCR-D ned Pris (EUR/MW)"],
        "fcr_n_volume_mw": ["Total FCRN", "Total"],
        "fcr_d_up_volume_mw": ["Total FCRD upp"],
        "fcr_d_down_volume_mw": ["Total FCRD ned"],
    },
)


def read(table: Table, notes: list[str]) -> pl.DataFrame:
    rows = numbers(table, *VALUE_COLUMNS)
    for price, volume in zip(PRICE_COLUMNS, VOLUME_COLUMNS, strict=True):
        # Mimer writes zeros for hours that it has no data for.
        is_given = (pl.col(price) != 0) | (pl.col(volume) > 0)
        rows = rows.with_columns(pl.when(is_given).then(pl.col(price, volume)))
    rows = rows.with_columns(instants(table, "timestamp", ZONE), area=pl.lit("Sweden and DK2"))
    prices = hourly_prices(table, rows, "mimer", notes)
    return pl.concat(prices.with_columns(area=pl.lit(area)) for area in (*SWEDEN, "DK2"))
