"""Energinet's dataset FcrNdDK2, as JSON or CSV: a row for each hour, product and auction."""

from dataclasses import replace

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.clock import ZONE
from fcrlab.nordic.prices.areas import AREAS
from fcrlab.nordic.prices.hourly import PRICE_COLUMNS, VALUE_COLUMNS, VOLUME_COLUMNS, hourly_prices
from fcrlab.reading.layout import Layout
from fcrlab.reading.numbers import numbers
from fcrlab.reading.stamps import instants
from fcrlab.reading.table import Table

CUT_SHORT = "is cut short"
_PRODUCT_NAMES = ("fcr-n", "fcr-d upp", "fcr-d ned")

# HourUTC is wrong for the first of the autumn's two 02:00 hours, so local time is read.
LAYOUT = Layout(
    "Energinet's FcrNdDK2",
    required={
        "timestamp": ["HourDK"],
        "product": ["ProductName"],
        "auction": ["AuctionType"],
        "price": ["PriceTotalEUR"],
    },
    optional={"area": ["PriceArea"], "volume": ["PurchasedVolumeTotal"]},
)


def read(table: Table, notes: list[str]) -> pl.DataFrame:
    if (table.declared_rows or 0) > len(table.frame):
        notes.append(
            f"{table.label} {CUT_SHORT}: it has {len(table.frame):,} of "
            f"{table.declared_rows:,} records. Energinet gives all with limit=0."
        )
    area, auction = table.text("area").str.to_uppercase(), table.text("auction").str.to_lowercase()
    table.refuse("area", ~area.is_in(AREAS), "is not a bidding zone, such as DK2.")
    is_known = auction.str.contains(r"^(total$|d-\d)").fill_null(False)
    table.refuse("auction", ~is_known, "is not Total, nor an auction such as D-1 early.")
    table = table.where((area.fill_null("DK2") == "DK2") & (auction == "total"))
    if table.frame.is_empty():
        raise InputError(f"{table.label} has no row for DK2 whose AuctionType is Total.")
    product = table.text("product").str.to_lowercase()
    is_known = product.is_in(_PRODUCT_NAMES).fill_null(False)
    table.refuse("product", ~is_known, "is not FCR-N, FCR-D upp or FCR-D ned.")
    rows = numbers(table, "price", "volume")
    rows = rows.with_columns(instants(table, "timestamp", ZONE, product), area=pl.lit("DK2"))
    parts = []
    for name, price, volume in zip(_PRODUCT_NAMES, PRICE_COLUMNS, VOLUME_COLUMNS, strict=True):
        names = {"price": price, "volume": volume}
        own = table.where(product == name)
        own = replace(
            own,
            frame=own.frame.rename(names, strict=False),
            headers={names.get(key, key): text for key, text in table.headers.items()},
        )
        parts.append(
            hourly_prices(own, rows.filter(product == name).rename(names), "energinet", notes)
        )
    hours = pl.concat(parts).group_by("source", "year", "area", "timestamp")
    return hours.agg(pl.col(VALUE_COLUMNS).max())
