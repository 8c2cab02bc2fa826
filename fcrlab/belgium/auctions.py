"""A year of auction blocks, each with its pool of bids where there is a list."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from fcrlab.belgium.asset import ZONE
from fcrlab.belgium.clearing import OrderBook, clear
from fcrlab.belgium.files import BLOCK_KEY, DAY_BLOCKS, WHOLE_DAY_BLOCK
from fcrlab.errors import InputError
from fcrlab.formatting import format_count
from fcrlab.notes import Note

_CORE_SHARE = 0.3
_EXPORT_LIMIT_MW = 100
_MAX_LIKELY_EUR_PER_MW_H = 2000  # twice the highest in the files that we have seen
_PRICE_TOLERANCE_EUR_PER_MW = 0.005


@dataclass(frozen=True)
class AuctionYear:
    """One calendar year of FCR auctions: a row for each delivery block, and their bids."""

    year: int
    blocks: pl.DataFrame
    book: OrderBook

    @property
    def hours_in_year(self) -> int:
        """The hours in the whole calendar year, however many of them the blocks cover."""
        return 24 * (date(self.year + 1, 1, 1) - date(self.year, 1, 1)).days

    @cached_property
    def calendar(self) -> pl.DataFrame:
        """Every block of the calendar year in order of time, whether or not the files cover it.

        `block` is its row in `blocks`. That and the price are null where the files lack it.
        """
        covered = self.blocks.with_row_index("block").select(
            "block", *BLOCK_KEY, "published_price_eur_per_mw"
        )
        days = pl.select(day=pl.date_range(date(self.year, 1, 1), date(self.year, 12, 31)))
        missing = (
            days.join(covered.filter(product=WHOLE_DAY_BLOCK), "day", "anti")
            .join(pl.DataFrame({"product": DAY_BLOCKS}), how="cross")
            .join(covered, BLOCK_KEY, "anti")
        )
        return _add_block_times(pl.concat([covered, missing], how="diagonal"))


def build_auction_years(
    results: Sequence[pl.DataFrame],
    bids: Sequence[pl.DataFrame],
    years: Sequence[int],
    notes: list[Note],
) -> list[AuctionYear]:
    """Combine result overviews and bid lists into an `AuctionYear` for each of `years`.

    Without `years`, all that the results cover are built. Frames come oldest first, and where they
    overlap the newest is used. Doubts about the data are added to `notes`.
    """
    tenders = pl.concat(results).unique([*BLOCK_KEY, "tender"], keep="last")
    # A second tender can be another country's top-up, a repeat, or the only one of its day.
    belgian = tenders.filter(
        pl.col("demand_mw") > 0, pl.col("published_price_eur_per_mw").is_not_null()
    )
    blocks = _add_block_times(belgian.sort("tender").unique(BLOCK_KEY, keep="first"))
    covered_years = blocks["year"].unique().sort().to_list()
    missing = sorted(set(years) - set(covered_years))
    if missing or not covered_years:
        when = f" in {', '.join(map(str, missing))}" if missing else ""
        raise InputError(
            "The results have no block with a Belgian "
            f"price{when}. They cover {covered_years or 'nothing'}."
        )
    unlikely = blocks.filter(
        pl.col("published_price_eur_per_mw") > _MAX_LIKELY_EUR_PER_MW_H * pl.col("hours")
    )
    if len(unlikely):
        notes.append(
            Note(
                "unlikely-auction-price",
                f"The price is over {_MAX_LIKELY_EUR_PER_MW_H:,} EUR/MW/h in "
                f"{format_count(len(unlikely), 'block')}, first on {unlikely['day'][0]}.",
                explanation="That is unlikely: check the file's decimal marks.",
            )
        )
    if unpriced := tenders.select(BLOCK_KEY).n_unique() - len(blocks):
        text = f"{unpriced:,} blocks have no Belgian demand or price, and count as not covered."
        notes.append(Note("unpriced-blocks", text))
    all_bids = pl.DataFrame()
    if bids:
        all_bids = pl.concat(frame.with_columns(file=index) for index, frame in enumerate(bids))
        all_bids = all_bids.filter(pl.col("file") == pl.col("file").max().over(BLOCK_KEY))
        if orphans := len(all_bids.select(BLOCK_KEY).unique().join(blocks, BLOCK_KEY, "anti")):
            text = f"{orphans:,} blocks have a bid list but no result overview, and are left out."
            notes.append(Note("bids-without-results", text))
    return [
        _build_year(year, blocks.filter(year=year), all_bids, notes)
        for year in years or covered_years
    ]


def _add_block_times(blocks: pl.DataFrame) -> pl.DataFrame:
    def moment(digits_at: int) -> pl.Expr:
        hour = pl.col("product").str.slice(digits_at, 2).cast(pl.Int64)
        clock = pl.col("day").cast(pl.Datetime("us")) + pl.duration(hours=hour)
        return clock.dt.replace_time_zone(ZONE).dt.convert_time_zone("UTC")

    blocks = blocks.with_columns(timestamp=moment(7), end=moment(10), year=pl.col("day").dt.year())
    blocks = blocks.with_columns(hours=(pl.col("end") - pl.col("timestamp")).dt.total_hours()).sort(
        "timestamp"
    )
    if len(doubled := blocks.filter(pl.col("timestamp") < pl.col("end").shift())):
        raise InputError(
            f"{doubled['day'][0]} has both a whole-day block and shorter ones. Remove one kind."
        )
    return blocks


def _build_year(
    year: int, blocks: pl.DataFrame, all_bids: pl.DataFrame, notes: list[Note]
) -> AuctionYear:
    cross_border = "cross_border_price_eur_per_mw"
    pool = pl.DataFrame(
        schema={
            "block": pl.UInt32,
            "price_eur_per_mw": float,
            "allocated_mw": float,
            "country": str,
        }
    )
    if len(all_bids):
        # Without the cross-border price there is no telling who is in the pool.
        known = (
            blocks.with_row_index("block").select("block", *BLOCK_KEY, cross_border).drop_nulls()
        )
        is_coupled = (
            pl.col("settled_eur_per_mw") - pl.col(cross_border)
        ).abs() < _PRICE_TOLERANCE_EUR_PER_MW
        pool = all_bids.join(known, BLOCK_KEY).filter(is_coupled | (pl.col("country") == "BE"))
        pool = pool.sort("block", "price_eur_per_mw", "country", "allocated_mw")
    demand_mw = blocks["demand_mw"].to_numpy()
    book = OrderBook(
        np.searchsorted(pool["block"].to_numpy(), np.arange(len(blocks) + 1)),
        pool["price_eur_per_mw"].to_numpy().copy(),
        pool["allocated_mw"].to_numpy().copy(),
        (pool["country"] == "BE").to_numpy().copy(),
        np.ceil(np.round(_CORE_SHARE * demand_mw, 9)),
        demand_mw + _EXPORT_LIMIT_MW,
        blocks["published_price_eur_per_mw"].to_numpy().copy(),
    )
    has_list = np.diff(book.starts) > 0
    prices = clear(book, np.zeros(len(blocks)), np.zeros(len(blocks)))[1]
    belgian_mw = np.bincount(
        pool["block"].to_numpy(), book.volume_mw * book.is_belgian, len(blocks)
    )
    is_odd = np.abs(prices - book.published_eur_per_mw) > _PRICE_TOLERANCE_EUR_PER_MW
    is_odd |= has_list & (np.abs(belgian_mw - demand_mw - blocks["surplus_mw"].to_numpy()) > 0.5)
    if is_odd.any():
        notes.append(
            Note(
                "bid-list-mismatch",
                f"In {format_count(is_odd.sum(), 'block')}, first on "
                f"{blocks['day'][int(is_odd.argmax())]}, the bid list "
                "does not give Belgium's published price or volume.",
                subject=str(year),
                explanation="It may be cut off or doubled, or indivisible bids decided. Those "
                "blocks are less certain.",
            )
        )
    is_alone = has_list & np.isclose(
        belgian_mw, np.bincount(pool["block"].to_numpy(), book.volume_mw, len(blocks))
    )
    if is_alone.any():
        notes.append(
            Note(
                "only-belgian-bids",
                f"The bid list has only Belgium's bids in {format_count(is_alone.sum(), 'block')}, "
                f"first on {blocks['day'][int(is_alone.argmax())]}.",
                subject=str(year),
                explanation="If it was filtered, the price and the remuneration are wrong: the "
                "other countries' bids are needed too.",
            )
        )
    cleared_by = np.where(has_list, "merit order", "price taker")
    return AuctionYear(year, blocks.with_columns(cleared_by=cleared_by), book)
