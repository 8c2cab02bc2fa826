"""Elia's four steps: bid, filter, clear and pay."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np
import polars as pl

from fcrlab.belgium.asset import Asset
from fcrlab.belgium.auctions import AuctionYear
from fcrlab.belgium.clearing import clear
from fcrlab.belgium.files import WHOLE_DAY_BLOCK
from fcrlab.belgium.participation import select_blocks
from fcrlab.fingerprint import fingerprint
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name

MODEL_VERSION = 2

_HAS_LIMITS = (
    (pl.col("activation_frequency") != "daily")
    | (pl.col("activation_time") != "unlimited")
    | (pl.col("unavailable") != "")
)
_MAX_PRICE_TAKER_SHARE = 0.1


class Remuneration(NamedTuple):
    """What assets earn from Belgian FCR by year, month and auction block, with the notes.

    The frames are the tables `belgium_years`, `belgium_months` and `belgium_blocks`.
    """

    years: pl.DataFrame
    months: pl.DataFrame
    blocks: pl.DataFrame
    notes: list[Note]


def remunerate(assets: Sequence[Asset], auctions: Sequence[AuctionYear]) -> Remuneration:
    """Compute what each asset earns in each year of auctions, in EUR, by Elia's model.

        a block's remuneration = allocated MW * the block's price in EUR/MW * availability
        remuneration per year  = sum over blocks * hours bid in the year / hours bid and covered

    The hours bid follow the asset's limits, so that one day's auctions count 365 times for a daily
    asset, 12 times for a monthly one and once for a yearly one.
    """
    parts = [_remunerate_year(asset, year) for asset in assets for year in auctions]
    years, months, blocks = (
        pl.concat(frames, how="vertical_relaxed") for frames in zip(*parts, strict=True)
    )
    return Remuneration(years, months, blocks, [])


def is_outdated(model_version: int) -> pl.Expr:
    """Whether today's model may give other figures for a row of `belgium_years` from that version.

    Version 1 scaled a part year without regard to the asset's limits. In 2020 it also compared the
    prices of whole-day blocks with those of 4-hour blocks, to find the best day.
    """
    if model_version == 1:
        return _HAS_LIMITS & (
            (pl.col("hours") < pl.col("hours_in_year")) | (pl.col("year") == 2020)
        )
    return pl.lit(model_version != MODEL_VERSION)


def _remunerate_year(
    asset: Asset, auctions: AuctionYear
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    parameters = asdict(asset) | {"unavailable": ",".join(asset.unavailable), "year": auctions.year}
    scenario_id = fingerprint("belgium", parameters)
    participation = select_blocks(asset, auctions)
    offered_mw = np.where(participation.is_offered, float(asset.bid_mw), 0.0)
    bid_eur_per_mw = np.round(asset.bid_price_eur_per_mw_h * auctions.blocks["hours"].to_numpy(), 9)
    allocated_mw, price_eur_per_mw = clear(auctions.book, offered_mw, bid_eur_per_mw)
    blocks = auctions.blocks.select(
        *("day", "product", "timestamp", "hours", "tender", "demand_mw"),
        *("published_price_eur_per_mw", "cleared_by"),
        scenario_id=pl.lit(scenario_id),
        offered_mw=offered_mw,
        allocated_mw=allocated_mw,
        price_eur_per_mw=price_eur_per_mw,
        remuneration_eur=allocated_mw * price_eur_per_mw * asset.availability,
    )
    offered, is_merit = pl.col("offered_mw"), pl.col("cleared_by") == "merit order"
    sums = [
        pl.col("remuneration_eur", "hours").sum(),
        (100 * pl.col("allocated_mw").sum() / offered.sum())
        .fill_nan(0)
        .alias("bid_allocation_pct"),
        ((offered > 0) & is_merit).sum().alias("merit_order_blocks"),
        ((offered > 0) & ~is_merit).sum().alias("price_taker_blocks"),
    ]
    month = pl.col("day").dt.to_string("%Y-%m").alias("month")
    months = blocks.group_by("scenario_id", month, maintain_order=True).agg(sums)
    total = blocks.select(sums).row(0, named=True)
    year = {"scenario_id": scenario_id, **parameters, "bid_mw": asset.bid_mw, **total} | {
        "remuneration_eur_per_year": total["remuneration_eur"] * participation.scale_to_year,
        "hours_in_year": auctions.hours_in_year,
        "why_no_bid": _why_no_bid(asset, auctions, bool(offered_mw.any())),
    }
    return (
        pl.DataFrame([year], schema_overrides={"energy_mwh": pl.Float64, "why_no_bid": pl.String}),
        months,
        blocks,
    )


def _why_no_bid(asset: Asset, auctions: AuctionYear, is_offered: bool) -> str | None:
    if asset.why_no_bid or is_offered:
        return asset.why_no_bid
    if math.isfinite(asset.activation_hours) and WHOLE_DAY_BLOCK in auctions.blocks["product"]:
        return "blocks lasted a whole day then, which is longer than the activation time"
    return "the asset is unavailable in every block that the files cover"


def remuneration_notes(years: pl.DataFrame, auctions: Sequence[AuctionYear]) -> Iterator[Note]:
    """Notes on what limits or qualifies assets' yearly Belgian FCR remuneration.

    `years` has rows of the table `belgium_years`.
    """
    for reason in years["why_no_bid"].drop_nulls().unique(maintain_order=True):
        yield Note("asset-not-qualified", f"The asset does not qualify, and earns 0: {reason}.")
    batteries = years.filter(pl.col("energy_mwh").is_not_null())
    if (batteries["activation_time"] != "unlimited").any():
        yield Note(
            "activation-time-ignored",
            "A battery has no limit on its activation time, so that setting is not used.",
        )
    energy_limited = years.filter(
        pl.col("bid_mw") < pl.min_horizontal("up_mw", "down_mw"), pl.col("bid_mw") > 0
    )
    if len(energy_limited):
        yield Note(
            "bid-limited-by-energy",
            f"{energy_limited['energy_mwh'][0]:g} MWh holds only "
            f"{energy_limited['bid_mw'][0]:g} MW for 25 minutes each way.",
            level=Level.INFO,
        )
    if (years["bid_mw"] % 1 != 0).any():
        yield Note(
            "fractional-bid",
            "The model lets any bid through, but the auctions trade whole MW: a part needs a pool.",
        )
    for auction_year in auctions:
        yield from _year_notes(years.filter(year=auction_year.year), auction_year)


def _year_notes(rows: pl.DataFrame, auctions: AuctionYear) -> Iterator[Note]:
    year = str(auctions.year)
    if (hours := rows["hours"][0]) < auctions.hours_in_year:
        scaling = "The figure per year is scaled up, as if the rest were alike."
        if rows.select(_HAS_LIMITS.any()).item():
            scaling = (
                "The figure per year is scaled to the hours in which the asset would bid in a "
                "whole year, as if they paid like those that are known. Its best days and blocks "
                "may be among the missing ones."
            )
        yield Note(
            "part-year",
            f"{year} is a part year, with {hours:,} of {auctions.hours_in_year:,} hours.",
            subject=year,
            explanation=scaling,
        )
    price_takers = rows.filter(pl.col("price_taker_blocks") > 0).sort("bid_mw")
    if price_takers.is_empty():
        return
    yield Note(
        "price-taker",
        "where there is no bid list, the asset takes the published price.",
        subject=year,
        level=Level.INFO,
    )
    bid_mw, core_mw = price_takers["bid_mw"][-1], float(auctions.book.core_mw.min())
    if bid_mw > _MAX_PRICE_TAKER_SHARE * core_mw:
        yield Note(
            "price-taker-overstated",
            f"{bid_mw:g} MW is more than a tenth of Belgium's core share of {core_mw:g} MW, and "
            "would lower the price, often by most of it.",
            subject=year,
            level=Level.CRITICAL,
            explanation="As a price taker its remuneration is overstated; give bid lists with "
            f"{option_name('bids')}.",
        )
