"""The break-even price: the level of reserve prices at which a battery's NPV is 0."""

import numpy as np
import polars as pl

from fcrlab.investment import cash_flow, finance
from fcrlab.investment.cash_flow import Parameters
from fcrlab.investment.lines import STREAM_LINES
from fcrlab.nordic.products import CAPACITY_STREAMS, ENERGY_STREAM, PENALTY_STREAM, REVENUE_STREAMS

_RESERVE_STREAMS = (*CAPACITY_STREAMS, PENALTY_STREAM)


def at_reserve_price_level(years: pl.DataFrame, level: finance.Floats) -> pl.DataFrame:
    """The project years with reserve prices at `level` times theirs, and energy prices as they are.

    A battery that may trade does more of that as reserves pay less. With revenue R, of which r is
    from reserves, and T from trading alone, it earns T + (R − T) × level^p below level 1. The power
    p = r / (R − T) gives that curve the slope r at level 1, and above 1 it goes on at that slope.
    """
    revenue_eur, reserves_eur = (
        np.sum([stream.sign * years[STREAM_LINES[stream]].to_numpy() for stream in streams], axis=0)
        for streams in (REVENUE_STREAMS, _RESERVE_STREAMS)
    )
    others_eur, trading_eur = revenue_eur - reserves_eur, years["base_trading_only_eur"].to_numpy()
    gain_eur = revenue_eur - np.where(
        trading_eur > 0, np.maximum(trading_eur, others_eur), others_eur
    )
    power = np.divide(reserves_eur, gain_eur, out=np.ones(len(years)), where=gain_eur > 0)
    is_lower = level < 1
    share = np.where(is_lower, level.clip(0, 1) ** power, level)
    change_eur = (share - 1) * np.where(is_lower, gain_eur.clip(0), reserves_eur)
    return years.with_columns(
        *(pl.col(STREAM_LINES[stream]) * share for stream in _RESERVE_STREAMS),
        pl.col(STREAM_LINES[ENERGY_STREAM]) + (change_eur - (share - 1) * reserves_eur),
    )


def break_even_prices(years: pl.DataFrame, parameters: Parameters) -> finance.Floats:
    """For each scenario, the first year's mean reserve price at which its NPV is 0, or else NaN.

    Every year's reserve prices move in proportion, and the whole cash flow is computed again at
    each trial. There is none if the battery pays without reserves, or sells none.
    """
    project_year = years["project_year"].to_numpy()
    scenario_index = cash_flow.scenario_index(years)
    mean_price = years["mean_price_eur_per_mw"].to_numpy()[project_year == 1]

    def npvs_at(levels: finance.Floats) -> finance.Floats:
        trial = at_reserve_price_level(years, np.nan_to_num(levels)[scenario_index])
        return cash_flow.compute_npvs_eur(trial, parameters)

    needs_reserves = npvs_at(np.zeros(len(mean_price))) < 0
    start = np.where(needs_reserves & (mean_price > 0), 1.0, np.nan)
    return np.asarray(mean_price * finance.find_rising_roots(npvs_at, start))
