"""Belgian remuneration, as a library function and as batches for the flow."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import polars as pl

from fcrlab.belgium.asset import Asset
from fcrlab.belgium.auctions import AuctionYear
from fcrlab.belgium.remuneration import MODEL_VERSION, Remuneration, caveats, remunerate
from fcrlab.belgium.stored import AuctionFiles
from fcrlab.errors import InputError
from fcrlab.reading.files import Paths, as_paths
from fcrlab.store.artifacts import Packed, pack
from fcrlab.store.kinds import BELGIUM

MAX_ASSETS = 10_000
BATCH_SIZE = 100


def belgium_revenue(
    results: Paths,
    up_mw: float,
    down_mw: float,
    *,
    bids: Paths = (),
    bid_price_eur_per_mw_h: float = 0.0,
    availability: float = 1.0,
    activation_frequency: str = "daily",
    activation_time: str = "unlimited",
    unavailable: Sequence[str] = (),
    energy_mwh: float | None = None,
) -> Remuneration:
    """What an asset earns from FCR in Belgium, by Elia's model. Nothing is stored.

    `results` and `bids` are files or folders from regelleistung.net. Returns the Polars frames
    `years`, `months` and `blocks`, and the `notes` that should be read with them.
    """
    settings = (bid_price_eur_per_mw_h, availability, activation_frequency, activation_time)
    asset = Asset(up_mw, down_mw, *settings, unavailable, energy_mwh)
    files = AuctionFiles(as_paths(results), as_paths(bids), None)
    return evaluate([asset], files.auctions(()), files.notes)


def evaluate(
    assets: Sequence[Asset], auctions: Sequence[AuctionYear], notes: list[str]
) -> Remuneration:
    result = remunerate(assets, auctions)
    return result._replace(notes=[*notes, *caveats(result.years, auctions)])


def sweep_assets(axes: Mapping[str, Any]) -> list[Asset]:
    """The cross product of an `Asset`'s fields. With no `down_mw`, each asset is symmetric."""
    names = [
        name for name in Asset.__dataclass_fields__ if name != "unavailable" and axes.get(name)
    ]
    if "up_mw" not in names:
        raise InputError(
            "Give the asset's capacity: --up and --down, or --max-power and --set-point."
        )
    if (size := math.prod(len(axes[name]) for name in names)) > MAX_ASSETS:
        raise InputError(
            f"This sweep has {size:,} assets. The limit is {MAX_ASSETS:,}. Use coarser steps."
        )
    rows = (
        dict(zip(names, values, strict=True)) for values in product(*(axes[name] for name in names))
    )
    periods = axes.get("unavailable", ())
    return list(
        dict.fromkeys(Asset(**{"down_mw": row["up_mw"]} | row, unavailable=periods) for row in rows)
    )


def compute_packed(
    assets: Sequence[Asset], auctions: Sequence[AuctionYear], inputs: Mapping[str, str]
) -> tuple[Packed, pl.DataFrame, pl.DataFrame]:
    """The artifact, and its years and months."""
    result = remunerate(assets, auctions)
    tables = dict(zip(BELGIUM.tables, result[:3], strict=True))
    parameters = {
        name: result.years[name].unique().to_list() for name in Asset.__dataclass_fields__
    }
    packed = pack(
        BELGIUM, "assets", tables, model_version=MODEL_VERSION, parameters=parameters, inputs=inputs
    )
    return packed, result.years, result.months
