"""The public functions. `fcrlab` hands them out, and none of them starts Prefect."""

import warnings
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Unpack

import polars as pl

from fcrlab.belgium import stored as belgium
from fcrlab.belgium.options import BelgianStudy
from fcrlab.belgium.remuneration import Remuneration
from fcrlab.catalog import ARTIFACT_TYPES
from fcrlab.ercot.options import ErcotStudy
from fcrlab.ercot.stored import results as ercot
from fcrlab.ercot.totals import Revenue
from fcrlab.errors import InputError
from fcrlab.investment import stored as investment
from fcrlab.investment.appraisal import Appraisal
from fcrlab.investment.assumptions import Assumptions
from fcrlab.keywords import AssumptionKeywords, OfferKeywords, StudyKeywords, show_keywords
from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.simulation import simulate
from fcrlab.nordic.frequency.synthetic import synthetic_frequency
from fcrlab.nordic.study.offer_options import OfferStudy
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.results import DayOffers, Estimate
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.nordic.study.stored import estimates as nordic
from fcrlab.nordic.study.stored.offers import make_offers
from fcrlab.notes import Note, arrange_notes
from fcrlab.reading.files import Paths
from fcrlab.store import querying
from fcrlab.store.home import Home

__all__ = [
    "Battery",
    "belgium_revenue",
    "bids",
    "ercot_revenue",
    "estimate",
    "invest",
    "query",
    "simulate",
    "synthetic_frequency",
]

_BELGIAN_DEFAULTS, _ERCOT_DEFAULTS = BelgianStudy(), ErcotStudy()


@show_keywords(StudyKeywords, Study)
def estimate(*, home: str | Path | None = None, **options: Unpack[StudyKeywords]) -> Estimate:
    """Estimate one battery's revenue in the Nordic markets, as `fcrlab estimate` does.

    Nothing is stored. `home` is the store's folder, which is read for prices that are not given.

    The result has the frames `scenarios`, with a row for each year of the prices, `monthly` and
    `hourly`. The frame `bids` is empty unless the battery is planned day by day. Read its `notes`
    before you use the figures.
    """
    result = nordic.estimate(Study.of(options), Home.at(home))
    _arrange_in_place(result.notes)
    return result


@show_keywords(OfferKeywords, OfferStudy)
def bids(
    day: str | date, *, home: str | Path | None = None, **options: Unpack[OfferKeywords]
) -> DayOffers:
    """Make a battery's offers for the next auction of one day, as `fcrlab bids` does.

    The result has the frame `offers`, and `notes`. Nothing is stored or submitted.
    """
    return make_offers(OfferStudy.of({"day": day, **options}), Home.at(home))


def query(sql: str, home: str | Path | None = None) -> pl.DataFrame:
    """Run one read-only SQL statement on the stored results, as `fcrlab sql` does.

    Returns a Polars frame. Any notes, such as on stale results, become Python warnings.
    """
    notes: list[Note] = []
    with querying.run_user_query(Home.at(home), ARTIFACT_TYPES, sql, notes) as result:
        if "INTERVAL" in map(str, result.types):
            raise InputError("Polars cannot hold an INTERVAL. Take its seconds with epoch().")
        frame: pl.DataFrame = result.pl()
    for note in arrange_notes(notes):
        warnings.warn(str(note), stacklevel=2)
    return frame


@show_keywords(AssumptionKeywords, Assumptions)
def invest(
    home: str | Path | None = None,
    *,
    area: str | Sequence[str] = (),
    year: int | Sequence[int] = (),
    rules: str | Sequence[str] = (),
    source: str | Sequence[str] = (),
    strategy: str | Sequence[str] = (),
    markets: str | Sequence[str] = (),
    label: str = "",
    **assumptions: Unpack[AssumptionKeywords],
) -> Appraisal:
    """Appraise the stored Nordic battery scenarios: NPV, IRR, payback and the best size.

    The result is stored under `label`. The keywords from `area` to `markets` select the scenarios.
    The others are the assumptions, such as `discount_rate=0.07` or `spot="prices.csv"`.

    The result has the frames `batteries`, best first, `scenarios` and `cash_flows`, and `notes`.
    Its frame `by_price_year` has each battery's NPV on each price year. With an outlook, the result
    is that of the central case, and `other_cases` lists the results of the others.
    """
    filters = {"area": area, "year": year, "rules": rules, "source": source}
    scenario_filter = ScenarioFilter.of(filters | {"strategy": strategy, "markets": markets})
    result = investment.invest(
        Home.at(home), ARTIFACT_TYPES, scenario_filter, Assumptions.of(assumptions), label
    )
    _arrange_in_place(result.notes)
    return result


def belgium_revenue(
    results: Paths,
    up_mw: float,
    down_mw: float,
    *,
    bids: Paths = (),
    bid_price_eur_per_mw_h: float = _BELGIAN_DEFAULTS.bid_price_eur_per_mw_h[0],
    availability: float = _BELGIAN_DEFAULTS.availability[0],
    activation_frequency: str = _BELGIAN_DEFAULTS.activation_frequency[0],
    activation_time: str = _BELGIAN_DEFAULTS.activation_time[0],
    unavailable: Sequence[str] = (),
    energy_mwh: float | None = None,
    date_order: str | None = None,
) -> Remuneration:
    """What an asset earns from FCR in Belgium, by Elia's model. Nothing is stored.

    `results` and `bids` are files or folders from regelleistung.net. `up_mw` and `down_mw` are the
    power that the asset can move each way, and `availability` is a fraction of 1. The result has
    the frames `years`, `months` and `blocks`, and the `notes` that should be read with them.
    """
    given = {
        "results": results,
        "bids": bids,
        "up_mw": up_mw,
        "down_mw": down_mw,
        "bid_price_eur_per_mw_h": bid_price_eur_per_mw_h,
        "availability": availability,
        "activation_frequency": activation_frequency,
        "activation_time": activation_time,
        "unavailable": unavailable,
        "energy_mwh": () if energy_mwh is None else energy_mwh,
        "date_order": date_order,
    }
    result = belgium.estimate(BelgianStudy.of(given), None)
    _arrange_in_place(result.notes)
    return result


def ercot_revenue(
    data: Paths,
    *,
    master_list: str | Path | None = None,
    method: str = _ERCOT_DEFAULTS.method,
    resource: str | Sequence[str] = (),
    day: str | Sequence[str] = (),
) -> Revenue:
    """What each ERCOT battery earned, from the files under `data`. Nothing is stored.

    `method` is `settled` or `gross`. `resource` and `day` narrow the result, as their flags do.
    Returns the Polars frames `years`, `months`, `checks` and `days`, and `notes` on the checks.
    """
    given = {
        "data": data,
        "master_list": master_list,
        "method": method,
        "resource": resource,
        "day": day,
    }
    result = ercot.estimate(ErcotStudy.of(given))
    _arrange_in_place(result.notes)
    return result


def _arrange_in_place(notes: list[Note]) -> None:
    notes[:] = arrange_notes(notes)
