"""Belgian FCR remuneration: ingest → clear → load."""

from collections.abc import Sequence
from typing import Annotated, Literal

import polars as pl
from prefect import flow
from pydantic import Field

from fcrlab.belgium.options import BATCH_SIZE, sweep_assets
from fcrlab.belgium.remuneration import Remuneration, caveats
from fcrlab.flows.common import finish, working_in
from fcrlab.runtime.pool import fan_out
from fcrlab.store.artifacts import save
from fcrlab.tasks import belgium as tasks
from fcrlab.tasks.common import publish_table

Amount = Annotated[float, Field(ge=0)]


@flow(name="belgium", flow_run_name="Belgium from {up_mw[0]:g} MW", persist_result=False)
def belgium(
    results: Sequence[str] = (),
    bids: Sequence[str] = (),
    year: Sequence[int] = (),
    up_mw: Annotated[Sequence[Amount], Field(min_length=1)] = (1.0,),
    down_mw: Sequence[Amount] = (),
    bid_price_eur_per_mw_h: Sequence[Amount] = (0.0,),
    availability: Sequence[Annotated[float, Field(ge=0, le=1)]] = (1.0,),
    activation_frequency: Sequence[Literal["daily", "weekly", "monthly", "yearly"]] = ("daily",),
    activation_time: Sequence[Literal["15min", "1h", "2h", "4h", "8h", "12h", "unlimited"]] = (
        "unlimited",
    ),
    unavailable: Sequence[str] = (),
    energy_mwh: Sequence[Amount] = (),
    cluster: str | None = None,
    home: str | None = None,
) -> Remuneration:
    """FCR remuneration in Belgium for every combination of the values given.

    Args:
        results: Result overviews, as files or folders. Without them, all stored files are used.
        bids: Bid lists, as files or folders.
        year: Years. The default is every year in the results.
        up_mw: Upward capacity, MW.
        down_mw: Downward capacity, MW. The default is the same as upward.
        bid_price_eur_per_mw_h: The lowest price at which the asset takes part.
        availability: The share of the remuneration that is left after outages.
        activation_frequency: On how many days the asset takes part.
        activation_time: For how long on those days.
        unavailable: Periods with no bid, as in 2025-07-01..2025-07-14.
        energy_mwh: For a battery, its usable energy.
        cluster: The address of a Dask scheduler, or local.
        home: The folder of the store. The default is FCRLAB_HOME.
    """
    assets = sweep_assets(locals())
    with working_in(home) as store, store.locked():
        auctions, inputs, notes = tasks.ingest_auctions(store, results, bids, year)
        shared = {"auctions": auctions, "inputs": inputs}
        calls = [
            {"number": number, "assets": assets[start : start + BATCH_SIZE]} | shared
            for number, start in enumerate(range(0, len(assets), BATCH_SIZE), 1)
        ]
        years, months = pl.DataFrame(), pl.DataFrame()
        for packed, more_years, more_months in fan_out(
            "Clearing", tasks.clear_batch, calls, cluster
        ):
            save(store, packed)
            years, months = years.vstack(more_years), months.vstack(more_months)
        notes += caveats(years, auctions)
        finish(store, notes, inputs, computed=len(years), reused=0)
        best_first = years.sort("remuneration_eur_per_year", descending=True)
        publish_table("belgium", best_first, "FCR remuneration in Belgium, best first.")
        return Remuneration(years, months, pl.DataFrame(), notes)
