"""Appraise stored scenarios, and store the result with its assumptions."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import numpy as np
import polars as pl

from fcrlab.errors import InputError
from fcrlab.fingerprint import fingerprint
from fcrlab.investment import ageing, cash_flow, sizing
from fcrlab.investment.assumptions import Assumptions
from fcrlab.nordic.clock import hours_in, year_hours, year_start
from fcrlab.nordic.prices import day_ahead as spot
from fcrlab.nordic.prices.hourly import PRICE_COLUMNS, SAMPLE, VOLUME_COLUMNS
from fcrlab.nordic.prices.market import MARKET_KEY, MarketKey
from fcrlab.nordic.study.caveats import SAMPLE_NOTICE
from fcrlab.nordic.study.choice import Selection, rows_of
from fcrlab.nordic.study.options import unit_of
from fcrlab.progress import watcher
from fcrlab.store import loading
from fcrlab.store.artifacts import pack, save
from fcrlab.store.home import Home
from fcrlab.store.kinds import INVESTMENTS
from fcrlab.store.querying import reading

MODEL_VERSION = 1
_CHUNK_SCENARIOS = 200
_HOURLY = (
    "scenario_id, epoch(timestamp)::BIGINT AS second, soc_start, "
    "soc_end, charged_mwh - discharged_mwh AS net_mwh"
)


class Appraisal(NamedTuple):
    """The tables `investment_batteries` (best first), `investment_scenarios` and
    `investment_cash_flows`.
    """

    batteries: pl.DataFrame
    scenarios: pl.DataFrame
    cash_flows: pl.DataFrame
    assumptions: Assumptions
    notes: list[str]


def invest(
    home: str | Path | None = None,
    *,
    area: Sequence[str] = (),
    year: Sequence[int] = (),
    rules: Sequence[str] = (),
    label: str = "",
    **assumptions: Any,
) -> Appraisal:
    """NPV, IRR, payback and the best size of the stored Nordic scenarios. The result is stored.

    The other keywords are the assumptions, such as `discount_rate=0.07` or `spot="prices.csv"`.
    """
    areas, rule_sets = ([each] if isinstance(each, str) else each for each in (area, rules))
    selection = Selection((), areas, [year] if isinstance(year, int) else year, rule_sets)
    return appraise_and_load(Home.at(home), selection, Assumptions.of(assumptions), label)


def appraise_and_load(
    home: Home, selection: Selection, assumed: Assumptions, label: str
) -> Appraisal:
    result = appraise(home, selection, assumed)
    with home.locked():
        store(home, result, selection, label)
        result.notes.extend(loading.load(home).told)
    return result


def appraise(home: Home, selection: Selection, assumed: Assumptions) -> Appraisal:
    notes: list[str] = []
    if any(0 < eur < 2000 for eur in (assumed.cost_eur_per_mw, assumed.cost_eur_per_mwh)):
        notes.append(
            "A cost this low looks like one for each kW or kWh. Give it for each MW or MWh."
        )
    prices = spot.read_spot(assumed.spot, notes) if assumed.spot else None
    results, flows = [], []
    with reading(home, notes) as connection:
        scenarios = _usable(selection.scenarios(connection, notes), assumed, notes)
        for key, group in scenarios.group_by(MARKET_KEY, maintain_order=True):
            market = _Market(connection, key, prices, assumed, notes)
            for row, year in market.years(group):
                result, flow = cash_flow.appraise(year, assumed)
                results.append(
                    {"scenario_id": row["scenario_id"], "from_hourly": row["has_hourly"]} | result
                )
                flows.append(
                    flow | {"scenario_id": np.full(len(flow["bid_mw"]), row["scenario_id"])}
                )
                watcher().advance("Appraising", len(results), len(scenarios))
    types = dict.fromkeys(("irr_pct", "payback_years", "break_even_eur_per_mw"), pl.Float64())
    appraised = pl.DataFrame(results, schema_overrides={**types, "why_no_irr": pl.String()})
    described = appraised.join(scenarios.drop("revenue_eur"), "scenario_id", maintain_order="left")
    batteries = sizing.batteries(described)
    cash_flows = pl.DataFrame(
        {name: np.concatenate([flow[name] for flow in flows]) for name in flows[0]}
    )
    notes += [
        *sizing.warnings(batteries, described),
        *[SAMPLE_NOTICE] * (SAMPLE in scenarios["source"]),
    ]
    return Appraisal(batteries, appraised, cash_flows, assumed, notes)


def store(home: Home, result: Appraisal, selection: Selection, label: str) -> None:
    """The same assumptions, choice and label replace their rows. The caller holds the lock."""
    assumed = result.assumptions.model_dump()
    invest_id = fingerprint(assumed, asdict(selection), label)
    head = {"invest_id": invest_id, "label": label, "appraised_at": datetime.now(UTC), **assumed}
    lists = {"spot": list(assumed["spot"]), "notes": result.notes}
    frames = [
        pl.DataFrame([head | lists], schema_overrides=dict.fromkeys(lists, pl.List(pl.String)))
    ]
    frames += [frame.with_columns(invest_id=pl.lit(invest_id)) for frame in result[:3]]
    tables = dict(zip(INVESTMENTS.tables, frames, strict=True))
    inputs = {
        "scenarios": fingerprint(result.scenarios.select("scenario_id", "revenue_eur").rows())
    }
    save(
        home,
        pack(
            INVESTMENTS,
            invest_id,
            tables,
            model_version=MODEL_VERSION,
            parameters=assumed,
            inputs=inputs,
        ),
    )


def _usable(scenarios: pl.DataFrame, assumed: Assumptions, notes: list[str]) -> pl.DataFrame:
    if scenarios.is_empty():
        raise InputError("There are no Nordic scenarios to appraise. Make some with `fcrlab run`.")
    whole_hours = pl.col("year").replace_strict(
        {year: hours_in(year) for year in set(scenarios["year"])}
    )
    scenarios = scenarios.with_columns(year_share=pl.col("hours") / whole_hours)
    if len(part := scenarios.filter(pl.col("year_share") < 1)):
        what = (
            f"{len(part):,} scenarios cover only a part year "
            f"({part['year'][0]}: {part['hours'][0]:,} hours)"
        )
        if assumed.scale_part_years:
            notes.append(
                f"{what}, and are scaled up as if the rest were alike. Prices vary by season."
            )
        elif len(part) == len(scenarios):
            raise InputError(f"{what}. Run a whole year, or pass --scale-part-years.")
        else:
            notes.append(f"{what}, and are left out. --scale-part-years includes them.")
            scenarios = scenarios.filter(year_share=1)
    if rough := (~scenarios["has_hourly"]).sum():
        notes.append(
            f"{rough:,} scenarios have no hourly rows. Their "
            "energy is priced by the month, and their "
            "cycles all count as shallow, which understates ageing. Run the best again with hours."
        )
    return scenarios


class _Market:
    """One area and year: its energy prices, and what its depth pays for a bid."""

    def __init__(
        self,
        connection: duckdb.DuckDBPyConnection,
        key: MarketKey,
        prices: pl.DataFrame | None,
        assumed: Assumptions,
        notes: list[str],
    ) -> None:
        _, year, area = key
        self._connection, self._assumed, self._start = (
            connection,
            assumed,
            int(year_start(year).timestamp()),
        )
        stamps = year_hours(year)["timestamp"]
        flat = stamps.to_frame().with_columns(
            area=pl.lit(area), spot_eur_per_mwh=assumed.spot_eur_per_mwh
        )
        hours = spot.on_hours(flat if prices is None else prices, area, stamps)
        if filled := hours["is_filled"].sum():
            notes.append(
                f"{area} {year}: {filled:,} hours have no day-ahead "
                "price, and take their month's mean "
                "(the year's, in a month with none)."
            )
        self._spot = hours["spot_eur_per_mwh"].to_numpy()
        self._monthly_spot = dict(
            hours.group_by("month").agg(pl.col("spot_eur_per_mwh").mean()).rows()
        )
        reserves = connection.sql(
            "FROM prices WHERE source = ? AND year = ? AND area = ? ORDER BY timestamp",
            params=list(key),
        ).pl()
        self._prices, self._volumes_mw = (
            reserves.select(names).fill_null(0).to_numpy().T
            for names in (PRICE_COLUMNS, VOLUME_COLUMNS)
        )
        self._paid_eur = cache(self._pay)

    def years(self, scenarios: pl.DataFrame) -> Iterator[tuple[dict[str, Any], cash_flow.Year]]:
        for chunk in scenarios.iter_slices(_CHUNK_SCENARIOS):
            ids = chunk["scenario_id"]
            hourly = (
                rows_of(self._connection, "hourly", ids, _HOURLY)
                .pl()
                .drop_nulls()
                .partition_by("scenario_id", as_dict=True)
            )
            monthly = (
                rows_of(self._connection, "monthly", ids)
                .pl()
                .partition_by("scenario_id", as_dict=True)
            )
            for row in chunk.iter_rows(named=True):
                yield (
                    row,
                    self._year(
                        row, hourly.get((row["scenario_id"],)), monthly[row["scenario_id"],]
                    ),
                )

    def _year(
        self, row: dict[str, Any], hours: pl.DataFrame | None, months: pl.DataFrame
    ) -> cash_flow.Year:
        if hours is not None:
            hours = hours.drop("scenario_id").sort("second")
            soc = np.append(hours["soc_start"][0], hours["soc_end"].to_numpy())
            spot_eur = float(
                (
                    hours["net_mwh"].to_numpy()
                    * self._spot[(hours["second"].to_numpy() - self._start) // 3600]
                ).sum()
            )
        else:
            soc = np.full(2, (row["soc_min"] + row["soc_max"]) / 2)
            nets = months.select("month", pl.col("charged_mwh") - pl.col("discharged_mwh")).sort(
                "month"
            )
            spot_eur = sum(net_mwh * self._monthly_spot[month] for month, net_mwh in nets.rows())
        one_way = row["efficiency"] ** 0.5
        full_cycles = (
            (row["charged_mwh"] * one_way + row["discharged_mwh"] / one_way) / 2 / row["energy_mwh"]
        )
        return cash_flow.Year(
            power_mw=row["power_mw"],
            energy_mwh=row["energy_mwh"],
            bid_mw=row["bid_mw"],
            revenue_eur=row["revenue_eur"],
            energy_cost_eur=spot_eur + self._assumed.tariff_eur_per_mwh * row["charged_mwh"],
            avg_price_eur_per_mw=row["avg_price_eur_per_mw"],
            wear=ageing.wear(soc, row["hours"], full_cycles, self._assumed.temperature_c),
            year_share=row["year_share"],
            shares_at=self._shares_at(row),
        )

    def _shares_at(self, row: dict[str, Any]) -> Callable[[float], tuple[float, float]]:
        battery, rules = unit_of(row)
        new = rules.bid(battery)

        def shares(capacity: float) -> tuple[float, float]:
            bid = rules.aged_bid(battery, capacity)
            if bid[:3] == new[:3]:
                return 1.0, 1.0
            paid_new, paid = (self._paid_eur(each[:3], row["cap_to_market"]) for each in (new, bid))
            bid_share = bid.total_mw / new.total_mw
            return bid_share, paid / paid_new if paid_new else bid_share

        return shares

    def _pay(self, bid_mw: tuple[float, ...], cap_to_market: bool) -> float:
        offered_mw = np.array(bid_mw)[:, None]
        sold_mw = np.minimum(offered_mw, self._volumes_mw) if cap_to_market else offered_mw
        return float((self._prices * sold_mw).sum())
