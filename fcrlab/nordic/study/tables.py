"""From each scenario's settlement to the rows of `scenarios`, `monthly`, `hourly` and `bids`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fcrlab.nordic.auction import AuctionResults, DepthRule, Floats, capacity_payment_eur
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.products import FCR_N, REVENUE_STREAMS, Product
from fcrlab.nordic.study.coverage import with_coverage
from fcrlab.nordic.study.market_share import largest_market_share
from fcrlab.nordic.study.scenario import Scenario
from fcrlab.nordic.study.scenarios import uses_prices
from fcrlab.nordic.study.settlement import Delivery, EurByStream, Settlement, capacity_due_eur

Columns = dict[str, NDArray[Any]]

# The columns of `scenarios` that are null for a fixed bid.
PLAN_FIGURES = ("planned_eur", "over_tenth_eur", "calendar_wear", "cycle_wear", "trading_only_eur")
_WITHOUT_A_PLAN = {
    **dict.fromkeys(("spread_eur", "wear_eur", "activation_wear_eur", "top_activation_eur"), 0.0),
    **dict.fromkeys(PLAN_FIGURES, np.nan),
    **{"has_energy": False, "aged_shares": "[]", "shortfall_hours": 0},
}


class ScenarioRows(NamedTuple):
    """One battery scenario's results, ready for the tables: yearly figures and detail columns.

    NaN stands for null.
    """

    year: dict[str, Any]
    details: dict[str, Columns]


class ReserveSales(NamedTuple):
    """A year's reserve sales, with the figures that do not depend on their delivery.

    Attributes:
        capacity_due: What the awards pay in each hour, if it is delivered.
        beyond_market_eur: What each hour's offers would be paid for MW beyond the volume bought.
        hours, months, year: Their columns of `hourly`, `monthly` and `scenarios`.
    """

    capacity_due: EurByStream
    beyond_market_eur: Floats
    hours: Columns
    months: Columns
    year: dict[str, Any]


class Ledger:
    """Tabulates batteries' revenue in one bidding zone and year by hour, month and year."""

    def __init__(self, prices: HourlyPrices) -> None:
        self.timestamps = prices.hours["timestamp"].dt.replace_time_zone(None).to_numpy()
        self._months, self._month_starts, self._month_hours = np.unique(
            prices.hours["month"].to_numpy().astype(str), return_index=True, return_counts=True
        )
        fcr_n = prices.auction_results([FCR_N])
        self._fcr_n_eur_per_mw = float(capacity_payment_eur(np.ones(1), fcr_n).sum())

    def record_sales(
        self,
        products: Sequence[Product],
        results: AuctionResults,
        depth_rule: DepthRule,
        *,
        offered_mw: Floats,
        awarded_mw: Floats,
        price_weights: Floats,
        is_priced: NDArray[np.bool_],
        lacks_volume: NDArray[np.bool_],
    ) -> ReserveSales:
        """Sum up a battery's reserve offers and awards by hour, month and year, before delivery.

        Each array has a row for each hour. `price_weights` says how much each product counts in the
        mean price, which is before any price impact. `is_priced` and `lacks_volume` mark the hours
        that count as `priced_hours` and `hours_without_volume`.
        """
        weighted_eur, weights = (
            values.sum(axis=1)
            for values in (capacity_payment_eur(price_weights, results), price_weights)
        )
        excess_mw = np.nan_to_num(offered_mw - results.volume_mw).clip(0)
        paid = depth_rule.after_impact(awarded_mw, results)
        return ReserveSales(
            capacity_due_eur(products, awarded_mw, paid),
            beyond_market_eur=capacity_payment_eur(excess_mw, results).sum(axis=1),
            hours={"price_eur_per_mw": _ratio(weighted_eur, weights)},
            months={
                "priced_hours": self._by_month(is_priced),
                "avg_price_eur_per_mw": _ratio(*map(self._by_month, (weighted_eur, weights))),
            },
            year={
                "priced_hours": int(is_priced.sum()),
                "avg_price_eur_per_mw": float(_ratio(weighted_eur.sum(), weights.sum())),
                "full_bid_eur": float(capacity_payment_eur(offered_mw, results).sum()),
                "sold_bid_eur": float(capacity_payment_eur(awarded_mw, paid).sum()),
                "hours_without_volume": int(lacks_volume.sum()),
                **largest_market_share(products, awarded_mw, results),
            },
        )

    def tabulate(
        self,
        scenario: Scenario,
        sales: ReserveSales,
        delivery: Delivery,
        settlement: Settlement,
        activated_mwh: Floats | None = None,
    ) -> ScenarioRows:
        """Turn a scenario's sales, operation and revenue into its columns of the result tables.

        These are the columns that every scenario has. The caller adds those that describe its bids.
        """
        operation, revenue_eur = delivery.operation, settlement.revenue_eur
        was_run = ~np.isnan(operation.soc_end)
        sums: Columns = {"revenue_eur": self._by_month(revenue_eur)}
        zeros = np.zeros(len(self._months))
        for stream in REVENUE_STREAMS:
            eur = settlement.eur_by_stream.get(stream)
            # Adding 0 turns −0 into 0.
            sums[stream.column] = zeros if eur is None else stream.sign * self._by_month(eur) + 0.0
        sums |= {
            "activated_mwh": zeros if activated_mwh is None else self._by_month(activated_mwh),
            "hours": self._month_hours,
            "available_hours": self._by_month(operation.available),
            "charged_mwh": self._by_month(np.where(was_run, operation.charged_mwh, 0.0)),
            "discharged_mwh": self._by_month(np.where(was_run, operation.discharged_mwh, 0.0)),
        }
        year = {name: values.sum().item() for name, values in sums.items()} | sales.year
        nem_seconds, alert_seconds = (
            int(operation.nem_seconds.sum()),
            int(operation.alert_seconds.sum()),
        )
        year |= {
            "unavailable_seconds": int(operation.unavailable_seconds.sum()),
            "nem_seconds": nem_seconds,
            "alert_seconds": alert_seconds,
            "normal_seconds": 3600 * int(np.count_nonzero(was_run)) - nem_seconds - alert_seconds,
            "simulated_hours": int(np.count_nonzero(delivery.has_frequency)),
            "availability_pct": 100 * year["available_hours"] / year["hours"],
            "full_power_eur": scenario.power_mw
            * scenario.price_levels[FCR_N.name]
            * self._fcr_n_eur_per_mw,
            "beyond_market_eur": float((sales.beyond_market_eur * operation.available).sum()),
            "plan_id": scenario.plan_id if scenario.is_planned else None,
        }
        hours = {"timestamp": self.timestamps, **sales.hours, "revenue_eur": revenue_eur}
        details = {
            "monthly": {"month": self._months} | sums | sales.months,
            "hourly": hours | operation._asdict(),
        }
        return ScenarioRows(year | _WITHOUT_A_PLAN, details)

    def _by_month(self, values: NDArray[Any]) -> NDArray[Any]:
        dtype = np.int64 if values.dtype == np.bool_ else np.float64
        return np.add.reduceat(values, self._month_starts, dtype=dtype)


def _ratio(eur: Floats, mw: Floats) -> Floats:
    return eur / np.where(mw, mw, np.nan)


def build_tables(
    scenarios: pl.DataFrame,
    results: Iterable[tuple[int, ScenarioRows]],
    all_prices: Sequence[HourlyPrices],
) -> dict[str, pl.DataFrame]:
    """Assemble simulated scenarios' results into the result tables, by table name.

    Each result comes with its scenario's position among `scenarios`.
    """
    ids, has_hourly = scenarios["scenario_id"].to_list(), scenarios["has_hourly"].to_list()
    years: dict[int, dict[str, Any]] = {}
    details = defaultdict[str, dict[str, Columns]](dict)
    for position, result in results:
        years[position] = result.year
        for table in result.details if has_hourly[position] else ["monthly"]:
            details[table][ids[position]] = result.details[table]
    figures = pl.DataFrame(list(years.values()), infer_schema_length=None).fill_nan(None)
    rows = (
        scenarios[list(years)]
        .hstack(figures.cast({"plan_id": pl.String, "market_share_pct": pl.Float64}))
        .with_row_index()
    )
    covered = pl.concat(with_coverage(rows.filter(uses_prices(p)), p) for p in all_prices)
    current = {"is_stale": pl.lit(False), "why_stale": pl.lit(None, pl.String)}
    tables = {"scenarios": covered.sort("index").drop("index").with_columns(**current)}
    for table, parts in details.items():
        tables[table] = _stack(parts).with_columns(
            pl.col("^month$").cast(pl.String), pl.col("^timestamp$").dt.replace_time_zone("UTC")
        )
    if "hourly" in tables and tables["hourly"]["soc_end"].has_nulls():
        was_run = pl.col("soc_end").is_not_null()
        tables["hourly"] = tables["hourly"].with_columns(
            pl.when(was_run).then(pl.col("^.*_seconds$"))
        )
    return tables


def _stack(parts: Mapping[str, Columns]) -> pl.DataFrame:
    names = list(next(iter(parts.values())))
    lengths = [len(part[names[0]]) for part in parts.values()]
    ids = pl.Series("scenario_id", list(parts), pl.Enum(list(parts)))
    columns = {name: np.concatenate([part[name] for part in parts.values()]) for name in names}
    frame = pl.DataFrame(columns, nan_to_null=True)
    return frame.insert_column(0, ids.gather(np.repeat(np.arange(len(parts)), lengths)))
