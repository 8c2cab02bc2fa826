"""Market depth: the volume bought in all the bidding zones that cleared at the same price."""

from collections.abc import Sequence

import polars as pl

from fcrlab.nordic.prices.areas import AREAS, NORWAY
from fcrlab.nordic.prices.series import price_column, volume_column
from fcrlab.nordic.products import Product

# Publishers round a common price to cents, sometimes after converting it.
_SAME_PRICE_EUR_PER_MW = 0.005
_SHARED_SCHEMA = {
    "product": pl.String(),
    "area": pl.String(),
    "timestamp": pl.Datetime("us", "UTC"),
    "volume_mw": pl.Float64(),
}


def select_other_zones(rows: pl.DataFrame, area: str, products: Sequence[Product]) -> pl.DataFrame:
    """The rows and columns of the other zones whose volumes of these products may add to a zone's.

    Only Norway's volumes of FCR are by zone. Those of Sweden and DK2 are already their total.
    """
    zones: Sequence[str] = AREAS
    if any(product.follows_frequency for product in products):
        zones = NORWAY if area in NORWAY else ()
    columns = (name(product.name) for product in products for name in (price_column, volume_column))
    others = rows.filter(pl.col("area").is_in([zone for zone in zones if zone != area]))
    return others.select("area", "timestamp", *columns)


def find_shared_volumes(
    hours: pl.DataFrame, other_zones: pl.DataFrame, products: Sequence[Product]
) -> pl.DataFrame:
    """The MW that other zones bought at the same price as in `hours`, by product, zone and hour.

    A zone that two sources report counts once.
    """
    parts = [pl.DataFrame(schema=_SHARED_SCHEMA)]
    for product in products:
        price, volume = price_column(product.name), volume_column(product.name)
        if volume not in other_zones or price not in hours:
            continue
        both = other_zones.filter(pl.col(volume) > 0).join(
            hours.select("timestamp", own_price=price), "timestamp"
        )
        is_same = (pl.col(price) - pl.col("own_price")).abs() < _SAME_PRICE_EUR_PER_MW
        parts.append(
            both.filter(is_same, pl.col(price) > 0)
            .group_by("area", "timestamp")
            .agg(product=pl.lit(product.name), volume_mw=pl.max(volume))
            .select(*_SHARED_SCHEMA)
            .sort("area", "timestamp")
        )
    return pl.concat(parts)
