"""The auction blocks in which an asset takes part, given its limits on how often and how long."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fcrlab.belgium.asset import BLOCK_HOURS, Asset
from fcrlab.belgium.auctions import AuctionYear
from fcrlab.belgium.files import DAY_BLOCKS, WHOLE_DAY_BLOCK

_PERIODS = {"weekly": "1w", "monthly": "1mo", "yearly": "1y"}


class Participation(NamedTuple):
    """Where an asset bids in one year of auctions.

    Attributes:
        is_offered: For each block that the files cover, whether the asset bids in it.
        covered_hours: The hours of those blocks.
        yearly_hours: The hours in which it bids in the whole year, also where the files have gaps.
    """

    is_offered: NDArray[np.bool_]
    covered_hours: int
    yearly_hours: int

    @property
    def scale_to_year(self) -> float:
        """The factor from the remuneration in the covered blocks to that of the whole year."""
        return self.yearly_hours / self.covered_hours if self.covered_hours else 1.0


def select_blocks(asset: Asset, auctions: AuctionYear) -> Participation:
    """Choose the blocks in which an asset bids, by the filters of Elia's model.

    The filters run over the whole calendar year. A block that the files lack has no price and
    ranks last, so it is chosen only where the asset's limits leave room after the known ones.
    """
    blocks = auctions.calendar.lazy()
    is_whole_day = pl.col("product") == WHOLE_DAY_BLOCK
    price = pl.col("published_price_eur_per_mw")
    for start, end in asset.unavailable_spans():
        start_us, end_us = (moment.timestamp() * 1e6 for moment in (start, end))
        blocks = blocks.filter(
            (pl.col("end").dt.epoch() <= start_us) | (pl.col("timestamp").dt.epoch() >= end_us)
        )
    has_time_limit = math.isfinite(asset.activation_hours)
    if has_time_limit:
        blocks = blocks.filter(~is_whole_day)
    if asset.activation_frequency in _PERIODS:
        four_hour_price = pl.when(is_whole_day).then(price / len(DAY_BLOCKS)).otherwise(price)
        # Rounded, so that the order of a sum cannot break a tie. Ties go to the earlier day.
        mean = four_hour_price.mean().over("day").round(8).fill_null(-math.inf)
        period = pl.col("day").dt.truncate(_PERIODS[asset.activation_frequency])
        best_day = pl.col("day").filter(pl.col("mean") == pl.col("mean").max()).min()
        blocks = blocks.with_columns(mean=mean).filter(pl.col("day") == best_day.over(period))
    if has_time_limit:
        rank = (-price).fill_null(math.inf).rank("ordinal").over("day")
        blocks = blocks.filter(rank <= asset.activation_hours // BLOCK_HOURS)
    chosen = blocks.select("block", "hours").collect()
    covered = chosen.drop_nulls("block")
    is_offered = np.zeros(len(auctions.blocks), bool)
    is_offered[covered["block"].to_numpy()] = True
    return Participation(is_offered, int(covered["hours"].sum()), int(chosen["hours"].sum()))
