"""The steps of the Belgian pipeline."""

from collections.abc import Mapping, Sequence

import polars as pl

from fcrlab.belgium import options as belgium
from fcrlab.belgium import stored as belgium_files
from fcrlab.belgium.asset import Asset
from fcrlab.belgium.auctions import AuctionYear
from fcrlab.store.artifacts import Packed
from fcrlab.store.home import Home
from fcrlab.tasks.common import fanned_step, step


@step()
def ingest_auctions(
    home: Home, results: Sequence[str], bids: Sequence[str], years: Sequence[int]
) -> tuple[list[AuctionYear], dict[str, str], list[str]]:
    files = belgium_files.AuctionFiles(results, bids, home)
    auctions = files.auctions(years)
    belgium_files.keep(files.files, home)
    return auctions, files.inputs, files.notes


@fanned_step("clear-batch-{number}")
def clear_batch(
    number: int, assets: Sequence[Asset], auctions: Sequence[AuctionYear], inputs: Mapping[str, str]
) -> tuple[Packed, pl.DataFrame, pl.DataFrame]:
    return belgium.compute_packed(assets, auctions, inputs)
