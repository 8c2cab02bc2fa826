"""What a fixed bid earns, for scenarios on one trace."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fcrlab.nordic.battery.parameters import Battery
from fcrlab.nordic.battery.rules import FcrBid, FcrRules, is_limited_reservoir
from fcrlab.nordic.battery.simulation import Operation, simulate_batteries
from fcrlab.nordic.frequency.trace import YearTrace
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.series import FCR_PRODUCT_NAMES, PRICE_COLUMNS, VOLUME_COLUMNS
from fcrlab.nordic.study.options import BATTERY_COLUMNS, RULES_COLUMNS
from fcrlab.nordic.study.scenarios import unit_of
from fcrlab.nordic.study.tables import Calendar, Columns, Settled

PLAN_FIGURES = ("planned_eur", "over_tenth_eur", "calendar_wear", "cycle_wear")
_NOT_PLANNED = {
    "wear_eur": 0.0,
    "has_energy": False,
    "spread_eur": 0.0,
    "aged_shares": "[]",
} | dict.fromkeys(PLAN_FIGURES, np.nan)


def settle_all(
    scenarios: pl.DataFrame, markets: Sequence[HourlyPrices], year: YearTrace
) -> Iterator[Settled]:
    """Simulate each battery once, and price it in every market that its scenarios name."""
    ledgers = {market.key: _Ledger(market) for market in markets}
    end_hour = max(ledger.span.stop for ledger in ledgers.values())
    trace = year.trace if year.hours is not None else year.trace[: end_hour * 3600]
    by_unit: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    for row in scenarios.iter_rows(named=True):
        unit = tuple(row[name] for name in (*BATTERY_COLUMNS, *RULES_COLUMNS))
        by_unit.setdefault(unit, []).append(row)
    units = [unit_of(rows[0]) for rows in by_unit.values()]

    operations = map(Operation._make, zip(*simulate_batteries(trace, units), strict=True))
    for rows, unit, operation in zip(by_unit.values(), units, operations, strict=True):
        columns = _on_calendar(operation, year.hours)
        for row in rows:
            ledger = ledgers[row["source"], row["year"], row["area"]]
            total, months, hours = ledger.settle(*unit, row["cap_to_market"], columns)
            yield Settled(
                row | total, {"monthly": months} | ({"hourly": hours} if row["has_hourly"] else {})
            )


class _Offer(NamedTuple):
    """What a bid would earn, whichever battery carries it. EUR are by product sold and hour."""

    sold: NDArray[np.intp]
    paid_eur: NDArray[np.float64]
    beyond_market_eur: NDArray[np.float64]
    price_eur_per_mw: NDArray[np.float64]
    priced_hours: NDArray[np.int64]  # by month, as is the next
    avg_price_eur_per_mw: NDArray[np.float64]
    total: dict[str, Any]


class _Ledger(Calendar):
    """A market as arrays, with one row a product."""

    def __init__(self, market: HourlyPrices) -> None:
        super().__init__(market)
        prices = market.hours.select(PRICE_COLUMNS).to_numpy().T
        self.is_priced = np.ascontiguousarray(~np.isnan(prices))
        self.prices = np.ascontiguousarray(np.nan_to_num(prices))
        self.volumes_mw = np.ascontiguousarray(market.hours.select(VOLUME_COLUMNS).to_numpy().T)
        self._offers: dict[tuple[FcrBid, FcrRules, bool], _Offer] = {}

    def settle(
        self, battery: Battery, rules: FcrRules, cap_to_market: bool, year: Columns
    ) -> tuple[dict[str, Any], Columns, Columns]:
        operation = {name: values[self.span] for name, values in year.items()}
        available, is_simulated = operation["available"], ~np.isnan(operation["soc_end"])
        bid = rules.bid(battery)
        key = bid, rules, cap_to_market
        offer = self._offers.get(key) or self._offers.setdefault(key, self._offer(*key))
        earned_eur = offer.paid_eur * available
        revenue_eur = earned_eur.sum(axis=0)

        by_product = np.zeros((len(FCR_PRODUCT_NAMES), len(self.months)))
        by_product[offer.sold] = self.by_month(earned_eur)
        summed: Columns = {
            "revenue_eur": self.by_month(revenue_eur),
            **{
                f"{name}_revenue_eur": eur
                for name, eur in zip(FCR_PRODUCT_NAMES, by_product, strict=True)
            },
            **{
                f"{name}_eur": 0.0 * self.lengths
                for name in ("afrr_revenue", "mfrr_revenue", "energy")
            },
            "hours": self.lengths,
            "priced_hours": offer.priced_hours,
            "available_hours": self.by_month(available),
            **{
                name: self.by_month(np.where(is_simulated, operation[name], 0.0))
                for name in ("charged_mwh", "discharged_mwh")
            },
        }
        total = {name: values.sum().item() for name, values in summed.items()}
        seconds = {name: int(each.sum()) for name, each in operation.items() if "seconds" in name}
        simulated_hours = int(np.count_nonzero(is_simulated))
        total |= offer.total | seconds | _NOT_PLANNED
        total |= {
            "limited_reservoir": is_limited_reservoir(battery, bid),
            "availability_pct": 100 * total["available_hours"] / total["hours"],
            "full_power_eur": float(battery.power_mw * self.prices[0].sum()),
            "beyond_market_eur": float((offer.beyond_market_eur * available).sum()),
            "simulated_hours": simulated_hours,
            "normal_seconds": simulated_hours * 3600
            - total["nem_seconds"]
            - total["alert_seconds"],
        }
        hours: Columns = {
            "timestamp": self.stamps,
            "price_eur_per_mw": offer.price_eur_per_mw,
            "revenue_eur": revenue_eur,
            **operation,
        }
        months = {
            "month": self.months,
            **summed,
            "avg_price_eur_per_mw": offer.avg_price_eur_per_mw,
        }
        return total, months, hours

    def _offer(self, bid: FcrBid, rules: FcrRules, cap_to_market: bool) -> _Offer:
        # A battery with no bid is still shown the price of what it would have sold.
        mix = np.array(bid[:3] if bid.total_mw else rules.mix, np.float64)
        sold = np.flatnonzero(mix)
        bid_mw = np.array(bid[:3])[sold, None]
        prices, volumes_mw = self.prices[sold], self.volumes_mw[sold]
        is_priced = np.logical_or.reduce(self.is_priced[sold])
        price = (prices * (mix[sold, None] / mix.sum())).sum(axis=0)
        full_eur = prices * bid_mw
        capped_eur = prices * np.minimum(bid_mw, volumes_mw)
        no_volume = np.isnan(capped_eur)
        paid_eur = np.where(no_volume, 0.0, capped_eur) if cap_to_market else full_eur
        priced_hours, price_sums = self.by_month(is_priced), self.by_month(price)
        total = {
            "bid_mw": bid.total_mw,
            **{f"{name}_mw": mw for name, mw in zip(FCR_PRODUCT_NAMES, bid, strict=False)},
            "bid_limit": bid.limit,
            "avg_price_eur_per_mw": float(price_sums.sum() / (priced_hours.sum() or np.nan)),
            "full_bid_eur": float(full_eur.sum()),
            "sold_bid_eur": float(paid_eur.sum()),
            "hours_without_volume": int((no_volume & self.is_priced[sold]).any(axis=0).sum()),
        }
        return _Offer(
            sold,
            paid_eur,
            np.where(no_volume, 0.0, full_eur - capped_eur),
            np.where(is_priced, price, np.nan),
            priced_hours,
            price_sums / np.where(priced_hours, priced_hours, np.nan),
            total,
        )


def _on_calendar(operation: Operation, hours: NDArray[np.int64] | None) -> Columns:
    """Spread simulated hours over the year. The others are not available, and have no SOC."""
    columns: Columns = operation._asdict()
    if hours is not None:
        for name, values in columns.items():
            columns[name] = np.full(
                366 * 24, np.nan if values.dtype.kind == "f" else 0, values.dtype
            )
            columns[name][hours] = values
    return columns
