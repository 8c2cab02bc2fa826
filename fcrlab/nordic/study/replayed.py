"""What a plan earns once it is replayed, for scenarios on one trace."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fcrlab.nordic.battery import degradation
from fcrlab.nordic.battery.rules import FcrBid, is_limited_reservoir
from fcrlab.nordic.battery.simulation import UNAVAILABLE_FROM_SECONDS
from fcrlab.nordic.frequency.trace import YearTrace
from fcrlab.nordic.planning.replay import SPREAD_EUR_PER_MWH, ReplayResult, replay
from fcrlab.nordic.planning.rounding import Floats
from fcrlab.nordic.planning.schedule import build_schedule
from fcrlab.nordic.planning.year import Plan
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import (
    QUARTER_PRICE_COLUMNS,
    RESERVES,
    SOLD_IN,
    MarketPrices,
)
from fcrlab.nordic.prices.series import FCR_PRODUCT_NAMES, price_column, volume_column
from fcrlab.nordic.study.scenarios import plan_id, terms_of, uses_prices
from fcrlab.nordic.study.tables import Calendar, Columns, Settled

_DEEP_SHARE = 0.1
_PAID_FOR = {name: [name] for name in FCR_PRODUCT_NAMES} | {
    name: SOLD_IN[name] for name in ("afrr", "mfrr")
}


def settle_all(
    scenarios: pl.DataFrame,
    markets: Sequence[HourlyPrices],
    year: YearTrace,
    plans: Mapping[str, Plan],
) -> Iterator[Settled]:
    for quotes in markets:
        assert isinstance(quotes, MarketPrices)
        ledger = _Ledger(quotes, year)
        for row in scenarios.filter(uses_prices(quotes)).iter_rows(named=True):
            yield ledger.settle(row, plans[plan_id(row)])


class _Ledger(Calendar):
    """Quotes and frequency as arrays, with a row for each hour."""

    def __init__(self, quotes: MarketPrices, year: YearTrace) -> None:
        super().__init__(quotes)
        self.prices, self.volumes_mw = (
            quotes.array([*map(name, RESERVES)]) for name in (price_column, volume_column)
        )
        self.prices = np.nan_to_num(self.prices)
        self.has_spot, self.may_steer = (
            quotes.has_spot,
            ~np.isnan(quotes.array(QUARTER_PRICE_COLUMNS)),
        )
        # Reserves move energy also in an hour that has no price for it.
        mean = pl.mean_horizontal(QUARTER_PRICE_COLUMNS).mean()
        filled = (pl.coalesce(name, mean.over("month"), mean, 0) for name in QUARTER_PRICE_COLUMNS)
        self.spot = quotes.hours.select(filled).to_numpy(order="c")
        self.by_quarters = quotes.hours["by_quarters"].fill_null(False).to_numpy()
        self.is_priced = np.logical_or.reduce(
            [quotes.is_known(name).to_numpy() for name in quotes.market_names]
        )
        # An hour without frequency follows the plan at 50 Hz, and its reserves earn nothing.
        hours, self.is_simulated = year.trace.reshape(-1, 3600), np.ones(len(self.stamps), bool)
        if year.hours is not None:
            self.is_simulated = np.isin(quotes.hours["hour"], year.hours)
            hours = np.zeros((366 * 24, 3600), np.int16)
            hours[year.hours] = year.trace.reshape(-1, 3600)
        self.trace = hours[self.span].ravel()

    def settle(self, row: dict[str, Any], plan: Plan) -> Settled:
        schedule = build_schedule(terms_of(row), *plan[:3], self.may_steer)
        done = replay(self.trace, schedule)
        spread_eur = SPREAD_EUR_PER_MWH * np.abs(done.steering_mw).mean(axis=1)
        energy_eur = ((done.discharged_mwh - done.charged_mwh) * self.spot).sum(axis=1) - spread_eur
        soc = np.append(schedule.target_mwh[0], done.energy_mwh[:, -1]) / row["energy_mwh"]
        bid_eur, bid_mw = (self.prices * plan.bids_mw).sum(axis=1), plan.bids_mw.sum(axis=1)
        hours = self._hours(done, soc, _ratio(bid_eur, bid_mw))
        earned_eur = self.prices * plan.bids_mw * hours["available"][:, None]
        hours["revenue_eur"] = earned_eur.sum(axis=1) + energy_eur

        summed: Columns = {
            "revenue_eur": hours["revenue_eur"],
            **{
                f"{name}_revenue_eur": earned_eur[:, [*map(RESERVES.index, own)]].sum(axis=1)
                for name, own in _PAID_FOR.items()
            },
            "energy_eur": energy_eur,
            "hours": np.ones(len(soc) - 1, bool),
            "priced_hours": self.is_priced,
            "available_hours": hours["available"],
            **{name: hours[name] for name in ("charged_mwh", "discharged_mwh")},
        }
        months = {name: self.by_month(values) for name, values in summed.items()}
        total = row | {name: values.sum().item() for name, values in months.items()}
        months |= {
            "month": self.months,
            "avg_price_eur_per_mw": _ratio(self.by_month(bid_eur), self.by_month(bid_mw)),
        }
        total |= self._of_the_bids(row, plan, hours["available"]) | _of_the_operation(
            total, hours, soc
        )
        total |= {"has_energy": self.has_spot, "spread_eur": float(spread_eur.sum())}
        details = {"monthly": months}
        if row["has_hourly"]:
            details |= {"hourly": hours, "bids": self._bids(row, plan)}
        return Settled(total | {"simulated_hours": int(self.is_simulated.sum())}, details)

    def _hours(self, done: ReplayResult, soc: Floats, price_eur_per_mw: Floats) -> Columns:
        sums = {name: each.sum(axis=1) for name, each in done._asdict().items()}
        seconds = {name: each.astype(np.int16) for name, each in sums.items() if "seconds" in name}
        return {
            "timestamp": self.stamps,
            "price_eur_per_mw": price_eur_per_mw,
            "soc_start": soc[:-1],
            "soc_end": soc[1:],
            "available": (seconds["unavailable_seconds"] < UNAVAILABLE_FROM_SECONDS)
            & self.is_simulated,
            "charged_mwh": sums["charged_mwh"],
            "discharged_mwh": sums["discharged_mwh"],
            **seconds,
        }

    def _of_the_bids(
        self, row: dict[str, Any], plan: Plan, available: NDArray[np.bool_]
    ) -> dict[str, Any]:
        bids_mw, battery = plan.bids_mw, terms_of(row).battery
        paid = self.prices * available[:, None]
        bid_eur = float((self.prices * bids_mw).sum())
        fcr_mw = np.unique(bids_mw[:, :3], axis=0).tolist()
        return {
            "bid_mw": float(bids_mw.mean(axis=0).sum()),
            **{
                f"{name}_mw": float(mw)
                for name, mw in zip(FCR_PRODUCT_NAMES, bids_mw.mean(axis=0), strict=False)
            },
            "bid_limit": "planned",
            "limited_reservoir": any(
                is_limited_reservoir(battery, FcrBid(n, up, down, "")) for n, up, down in fcr_mw
            ),
            "avg_price_eur_per_mw": float(bid_eur / (bids_mw.sum() or np.nan)),
            "full_power_eur": float(battery.power_mw * self.prices[:, 0].sum()),
            "full_bid_eur": bid_eur,
            "sold_bid_eur": bid_eur,
            "beyond_market_eur": float(np.nansum(paid * (bids_mw - self.volumes_mw).clip(0))),
            "over_tenth_eur": float(
                (paid * bids_mw)[bids_mw > _DEEP_SHARE * self.volumes_mw].sum()
            ),
            "hours_without_volume": int(
                ((self.prices > 0) & np.isnan(self.volumes_mw)).any(axis=1).sum()
            ),
            "planned_eur": plan.planned_eur,
            "wear_eur": row["wear"] * float(plan.day_ahead_mw.clip(0).sum()) / 4,
            "aged_shares": json.dumps(plan.aged_shares.round(6).tolist()),
        }

    def _bids(self, row: dict[str, Any], plan: Plan) -> Columns:
        hour, quarter = np.nonzero(self.by_quarters[:, None] | (np.arange(4) == 0))
        return {
            "timestamp": self.stamps[hour] + quarter * np.timedelta64(15, "m"),
            **{f"{name}_mw": mw for name, mw in zip(RESERVES, plan.bids_mw[hour].T, strict=True)},
            "day_ahead_mw": plan.day_ahead_mw[hour, quarter],
            "planned_soc": row["soc_min"] + plan.stored_mwh[hour, quarter] / row["energy_mwh"],
            "minutes": np.where(self.by_quarters[hour], 15, 60),
        }


def _of_the_operation(total: dict[str, Any], hours: Columns, soc: Floats) -> dict[str, Any]:
    seconds = {name: int(each.sum()) for name, each in hours.items() if "seconds" in name}
    names = ("charged_mwh", "discharged_mwh", "efficiency", "energy_mwh")
    cycles = degradation.full_equivalent_cycles(*(total[name] for name in names))
    wear = degradation.estimate_degradation(
        soc, total["hours"], cycles, degradation.REFERENCE_TEMPERATURE_C
    )
    return seconds | {
        "normal_seconds": 3600 * total["hours"] - seconds["nem_seconds"] - seconds["alert_seconds"],
        "availability_pct": 100 * total["available_hours"] / total["hours"],
        "calendar_wear": wear.calendar,
        "cycle_wear": wear.cycle,
    }


def _ratio(eur: Floats, mw: Floats) -> Floats:
    return eur / np.where(mw, mw, np.nan)
