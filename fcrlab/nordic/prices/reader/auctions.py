"""One price for an hour that was sold in several auctions."""

from dataclasses import replace

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.prices.areas import NORWAY, ONE_FCR_MARKET
from fcrlab.nordic.prices.reader.markets import OtherMarketError
from fcrlab.nordic.prices.series import FCR, PriceFamily, price_column, volume_column
from fcrlab.notes import Level, Note
from fcrlab.reading.table import Table

_AUCTION = r"^(total|d-\d.*|(fcr)? ?(auction|round)? ?\d)$"


def keep_main_auction(table: Table) -> Table:
    """Keep only the main auction's rows in a price table that has several auctions for an hour.

    Energinet sums its auctions as Total, Norway's main one is D-1, and ENTSO-E's first sequence is
    the coupled one. Where none is the main one, the column `auction` stays for `mean_by_volume`.
    """
    if "sequence" in table.headers:
        is_later = table.text("sequence").str.contains(r"(?i)^(sequence ?)*[2-9]$").fill_null(False)
        if is_later.all():
            raise OtherMarketError(f"{table.label} has no row of the main auction, sequence 1.")
        table = table.where(~is_later)
    if "auction" not in table.headers:
        return table
    auction = table.text("auction").str.to_lowercase()
    is_known = auction.str.contains(_AUCTION).fill_null(False)
    table.refuse("auction", ~is_known, "is not Total, nor an auction such as D-1 early.")
    is_norwegian = table.frame["area"].is_in(NORWAY).fill_null(False)
    if (is_main := (auction == "total") | (is_norwegian & (auction == "d-1"))).any():
        return replace(table, frame=table.frame.filter(is_main).drop("auction"))
    if auction.n_unique() == 1:
        raise OtherMarketError(
            f"{table.label} has the prices of the auction {table.text('auction')[0]} alone. "
            "Download all the auctions, or their Total."
        )
    return table


def mean_by_volume(
    rows: pl.DataFrame, family: PriceFamily, label: str, notes: list[Note], *, is_by_zone: bool
) -> pl.DataFrame:
    """Combine the reserve auctions for each hour into a volume-weighted price and a total volume.

    Sweden and DK2 buy FCR together, so volumes that are `is_by_zone` are first summed over them.
    """
    columns = []
    for product in family.products:
        price, volume = price_column(product), volume_column(product)
        if price not in rows:
            continue
        if volume not in rows:
            raise InputError(
                f"{label} has several auctions, and no volumes to weigh their prices by. Download "
                "it with its volumes."
            )
        if family == FCR and is_by_zone:
            is_joint = pl.col("area").is_in(ONE_FCR_MARKET)
            market = pl.when(is_joint).then(pl.lit("joint")).otherwise("area")
            total = pl.sum(volume).over(market, "timestamp", "auction")
            rows = rows.with_columns(pl.when(pl.col(volume).is_not_null()).then(total))
        eur, mw = pl.col(price), pl.col(volume)
        # An auction that lacks its price or its volume leaves the mean unknown.
        is_whole = ((eur.is_not_null() & mw.is_not_null()) | (mw == 0).fill_null(False)).all()
        mean = ((eur * mw).sum() / mw.sum()).fill_nan(None).round(9)
        columns += [
            pl.when(is_whole).then(mean).alias(price),
            pl.when(is_whole).then(mw.sum()).alias(volume),
        ]
    hours = rows.group_by("area", "timestamp", maintain_order=True).agg(
        pl.max("end"), *columns, auctions=pl.len()
    )
    finding = "each hour's price is the mean of its auctions, by volume."
    notes.append(Note("auctions-averaged", finding, label, Level.INFO))
    if lone := hours.filter(auctions=1)["timestamp"].n_unique():
        finding = f"{lone:,} hours have only one auction of a product, and take its price."
        notes.append(Note("auction-missing", finding, label))
    return hours.drop("auctions")
