"""Reserve prices in two shapes: a row for each product, or columns for each product.

The table `reserve_prices` has the long form. All else works on the wide one.
"""

import polars as pl

from fcrlab.nordic.prices.series import FCR_PRODUCT_NAMES, FRR, KEY, price_column, volume_column

# FCR is kept once, in `prices`, and copied at each load. A product with no price has no rows.
FCR_ROWS = " UNION ALL ".join(
    f"SELECT source, area, '{product}' AS product, timestamp, {price_column(product)} AS "
    f"price_eur_per_mw, {volume_column(product)} AS volume_mw, year FROM prices "
    f"QUALIFY count({price_column(product)}) OVER (PARTITION BY source, year, area) > 0"
    for product in FCR_PRODUCT_NAMES
)


def to_long_form(wide: pl.DataFrame) -> pl.DataFrame:
    """Reshape aFRR and mFRR prices from columns for each product to a row for each product.

    A product's rows run from its first value in an area to its last.
    """
    rows = pl.concat(
        wide.select(
            *KEY,
            product=pl.lit(each),
            price_eur_per_mw=price_column(each),
            volume_mw=volume_column(each),
        )
        for each in FRR.products
    )
    stamp = pl.col("timestamp")
    given = stamp.filter(pl.coalesce("price_eur_per_mw", "volume_mw").is_not_null())
    return rows.filter(stamp.is_between(given.min(), given.max()).over("area", "product"))


def to_wide_form(rows: pl.DataFrame) -> pl.DataFrame:
    """Reshape rows of the table `reserve_prices` to price and volume columns for each product."""
    wide = rows.select(KEY).unique()
    for each in FRR.products:
        names = {"price_eur_per_mw": price_column(each), "volume_mw": volume_column(each)}
        wide = wide.join(rows.filter(product=each).drop("product").rename(names), KEY, "left")
    return wide
