"""A simulated year, carried through the battery's life: the physical inputs of its cash flow."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from fcrlab.investment.ageing import Ageing, YearOfLife
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.lines import STREAM_LINES
from fcrlab.investment.simulated_year import SimulatedYear
from fcrlab.nordic.auction import Floats
from fcrlab.nordic.price_levels import PriceLevels
from fcrlab.nordic.products import (
    DAY_AHEAD_MARKET,
    REVENUE_STREAMS,
    RevenueStream,
)
from fcrlab.nordic.study.redispatch import DispatchedYear

# The columns of `investment_cash_flows` that say how the battery is run. No cost changes them.
OPERATION_COLUMNS = (
    *("capacity_pct", "bid_mw", "mean_price_eur_per_mw", "charged_mwh", "discharged_mwh"),
    "augmented_mwh",
    *STREAM_LINES.values(),
)
_YEAR_0 = {"capacity_pct": 100.0, "mean_price_eur_per_mw": np.nan}
_SIGNS = np.array([stream.sign for stream in REVENUE_STREAMS])

# An array for each column, with a value for each year of operation.
Life = Mapping[str, Floats]


def repeat_year(
    year: SimulatedYear, assumptions: Assumptions, levels: Sequence[PriceLevels] | None = None
) -> Life:
    """A battery's life without a new dispatch: its simulated year, scaled as it ages.

    With price `levels` for each year, which suit only a fixed bid, each product is scaled too.
    """
    losses = [year.yearly_degradation] * assumptions.lifetime_years
    ages = Ageing.of(assumptions).years_of_life(losses)
    sohs = [age.soh for age in ages]
    bid_share, stream_shares = map(np.array, zip(*map(year.shares_at_soh, sohs), strict=True))
    eur = year.eur_by_stream / year.year_share * stream_shares.reshape(len(sohs), -1)
    mean_price = np.full(len(sohs), year.avg_price_eur_per_mw or np.nan, np.float64)
    if levels:
        unscaled_eur = eur.sum(axis=1)
        eur *= [
            [_level_of(stream, each) for stream in REVENUE_STREAMS] for each in levels[: len(sohs)]
        ]
        mean_price *= eur.sum(axis=1) / np.where(unscaled_eur, unscaled_eur, np.nan)
    energies_mwh = np.outer(
        [year.charged_mwh, year.discharged_mwh], bid_share / year.operated_share
    )
    return _as_life(year, ages, year.bid_mw * bid_share, mean_price, energies_mwh, eur)


def annualise(
    year: SimulatedYear, dispatched: Sequence[DispatchedYear], ages: Sequence[YearOfLife]
) -> Life:
    """A battery's life from the years that were dispatched again, each scaled to a whole year."""
    eur, charged_mwh, discharged_mwh, bid_mw, bid_eur = map(np.array, zip(*dispatched, strict=True))
    energies_mwh = np.array([charged_mwh, discharged_mwh]) / year.operated_share
    mean_price = bid_eur / np.where(bid_mw, bid_mw, np.nan)
    return _as_life(year, ages, bid_mw, mean_price, energies_mwh, eur / year.year_share)


def _as_life(
    year: SimulatedYear,
    ages: Sequence[YearOfLife],
    bid_mw: Floats,
    mean_price: Floats,
    energies_mwh: Floats,
    eur: Floats,
) -> Life:
    soh, augmented_share = np.array(ages).T
    values = (
        100 * soh,
        bid_mw.round(9),
        mean_price,
        *energies_mwh,
        augmented_share * year.energy_mwh,
        *(eur * _SIGNS).T,
    )
    return dict(zip(OPERATION_COLUMNS, values, strict=True))


def _level_of(stream: RevenueStream, levels: PriceLevels) -> float:
    return levels[stream.products[0].name] if stream.products else 1.0


def build_project_years(
    simulated: Sequence[SimulatedYear],
    lives: Sequence[Life],
    levels: Sequence[Sequence[PriceLevels] | None],
) -> pl.DataFrame:
    """The `years` argument of `compute_cash_flows`, from each scenario's year, life and levels."""
    parts = list(map(_with_energy, simulated, lives, levels))
    lengths = np.array([len(part["bid_mw"]) for part in parts])
    starts = lengths.cumsum() - lengths
    # Year 0 is the investment, in which nothing is bid. Adding 0 turns −0 into 0.
    columns = {
        name: np.insert(
            np.concatenate([part[name] for part in parts]), starts, _YEAR_0.get(name, 0)
        )
        + 0.0
        for name in parts[0]
    }
    scenarios = pl.DataFrame(
        [(year.scenario_id, year.power_mw, year.energy_mwh) for year in simulated],
        {"scenario_id": pl.String, "power_mw": pl.Float64, "energy_mwh": pl.Float64},
        orient="row",
    )
    return (
        scenarios[np.repeat(np.arange(len(parts)), lengths + 1)]
        .with_columns(project_year=pl.int_range(pl.len()).over("scenario_id"))
        .hstack(pl.DataFrame(columns, nan_to_null=True))
    )


def _with_energy(year: SimulatedYear, life: Life, levels: Sequence[PriceLevels] | None) -> Life:
    """Add the amounts that follow the day-ahead price: the energy cost, and trading alone."""
    count = len(life["bid_mw"])
    level = np.array([each[DAY_AHEAD_MARKET] for each in levels[:count]]) if levels else 1.0
    bid_share = life["bid_mw"] / year.bid_mw if year.bid_mw else np.ones(count)
    trading_eur = year.trading_only_eur / year.year_share * level * life["capacity_pct"] / 100
    return {
        **life,
        "base_energy_cost_eur": year.net_energy_cost_eur / year.operated_share * bid_share * level,
        "base_trading_only_eur": trading_eur,
    }
