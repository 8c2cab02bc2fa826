"""One operating day's revenue for each battery.

`gross` pays the generation side's awards, and its Base Point at the real-time price. `settled`
follows ERCOT's settlement: real time pays only the deviation from the day-ahead position, and
charging costs money.
"""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from fcrlab.ercot import checks
from fcrlab.ercot.clock import align_hour_numbering, count_day_seconds
from fcrlab.ercot.layouts import RESERVE_NAMES, RESERVES
from fcrlab.ercot.pairing import LOW, pair_loads
from fcrlab.ercot.precedence import resolve_quarter_prices
from fcrlab.ercot.weights import split_into_quarters

MODEL_VERSION = 2
STREAMS = ("da_energy_usd", "rt_energy_usd", *(f"{reserve}_usd" for reserve in RESERVES))

_ECRS_FROM = date(2023, 6, 10)
_MW_AND_PRICE_COLUMNS = {"da_energy": ("energy_mw", "energy_usd_per_mwh")} | {
    reserve: (f"{reserve}_mw", f"{reserve}_usd_per_mw") for reserve in RESERVES
}
_TEXT_COLUMNS = ("resource", "settlement_point", "qse", "auction", "name", "type", "uncounted")
_NUMBER_COLUMNS = (
    *(name for pair in _MW_AND_PRICE_COLUMNS.values() for name in pair),
    "output_mw",
    "base_point_mw",
    "price_usd",
)
_EMPTY = pl.DataFrame(
    schema={"hour": pl.Int16, "quarter": pl.Int16, "second": pl.Int64, "rank": pl.Int64}
    | dict.fromkeys(_TEXT_COLUMNS, pl.String)
    | dict.fromkeys(_NUMBER_COLUMNS, pl.Float64)
)


def settle(
    day: date,
    frames: Mapping[str, pl.DataFrame],
    roster: pl.DataFrame,
    absent_batteries: pl.DataFrame,
    method: str,
    file_findings: Sequence[tuple[checks.Finding, str | None]] = (),
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Compute each ERCOT battery's revenue in USD by stream for one day, and the day's data checks.

    With prices in USD/MWh, or USD/MW for an hour of reserve, the method `settled` is:

        day-ahead energy = (MW sold - MW bought) * day-ahead price, for each hour
        real-time energy = (output - charging - day-ahead position, in MWh) * real-time price
        reserve          = MW awarded * clearing price, for each hour and auction

    Real time is settled by quarter hour. An ESR also gets its real-time reserve award less its
    day-ahead one, at the real-time reserve price. `gross` counts no purchases, loads or real-time
    reserves, and pays the whole Base Point at the real-time price.

    `frames` has a key for each kind of file there is. `absent_batteries` are in the master list but
    not in the files. `file_findings` has what was found about the files, each with its detail.
    """
    settlement = _DaySettlement(day, align_hour_numbering(frames), roster, method == "settled")
    for finding, detail in file_findings:
        settlement.checks.add(finding, detail=detail)
    return settlement.settle(absent_batteries)


class _DaySettlement:
    """The steps of settling one operating day, which share its files, roster and checks."""

    def __init__(
        self, day: date, frames: Mapping[str, pl.DataFrame], roster: pl.DataFrame, is_settled: bool
    ) -> None:
        self.frames, self.is_settled, self.seconds = frames, is_settled, count_day_seconds(day)
        self.checks = checks.CheckLog()
        self.roster, self.has_ecrs = pair_loads(roster, frames), day >= _ECRS_FROM
        self.has_loads = is_settled and not self.roster["is_esr"].all()
        self.has_day_ahead = self._has_file("day_ahead", "day_ahead_esr")
        self.has_sced = self._has_file("sced", "sced_esr")

    def settle(self, absent_batteries: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Each battery's revenue by stream, and the day's checks."""
        day_ahead = self._unique_rows(["day_ahead", "day_ahead_esr"], ["resource", "hour"])
        self._check_coverage(day_ahead, absent_batteries)
        self._check_master_list(day_ahead)
        self._check_hours(checks.DAY_AHEAD_GAP, day_ahead, day_ahead)
        awards = [day_ahead]
        sasm = [self._unique_rows(["sasm"], ["resource", "auction", "hour"])]
        if self.has_loads:
            awards += [self._load_rows("day_ahead_load", ["hour"]), self._purchases()]
            sasm.append(self._load_rows("sasm_load", ["auction", "hour"]))
            if self._has_file("day_ahead_load"):
                with_load = self.roster.drop_nulls("load_resource")
                self._check_hours(checks.LOAD_DAY_AHEAD_GAP, awards[1], with_load)
        titles = ("day-ahead", "day-ahead load", "SASM", "SASM load")
        for title, file_rows in (
            *zip(titles[:2], awards, strict=False),
            *zip(titles[2:], sasm, strict=False),
        ):
            self._check_awards(title, file_rows, RESERVES)
        position = pl.concat(awards)
        self._check_prices(position)
        earned = [
            self._value_awards(position),
            self._value_awards(pl.concat(sasm)).drop("da_energy_usd"),
        ]
        earned.append(self._settle_real_time(position))
        sums = pl.concat(earned, how="diagonal").group_by("resource").agg(map(sum_or_null, STREAMS))

        findings = self.checks.to_frame()
        partial = findings.filter("makes_partial")["resource"]
        rows = self.roster.join(sums, "resource", "left", maintain_order="left").with_columns(
            total_usd=pl.when(pl.any_horizontal(pl.col(STREAMS).is_not_null())).then(
                pl.sum_horizontal(STREAMS)
            ),
            is_partial=pl.col("resource").is_in(partial.drop_nulls().implode())
            | partial.has_nulls(),
        )
        return rows.drop("is_esr"), findings

    def _has_file(self, *kinds: str) -> bool:
        return any(kind in self.frames for kind in kinds)

    def _unique_rows(self, kinds: Sequence[str], key: Sequence[str]) -> pl.DataFrame:
        frames = [self.frames[kind] for kind in kinds if len(self.frames.get(kind, ()))]
        rows = (
            pl.concat([_EMPTY, *frames], how="diagonal")
            .select(_EMPTY.columns)
            .unique(maintain_order=True)
        )
        if not self.has_ecrs:
            rows = rows.with_columns(pl.col("ecrs_mw").fill_null(0))
        self.checks.add(
            checks.ROWS_DISAGREE, rows.filter(~pl.struct(key).is_last_distinct()), pl.len()
        )
        is_outside = (pl.col("hour").cast(pl.Int64) * 3600 >= self.seconds).fill_null(False)
        self.checks.add(checks.HOUR_OUTSIDE_DAY, rows.filter(is_outside), pl.len())
        return rows.filter(~is_outside).unique(key, keep="last", maintain_order=True)

    def _load_rows(self, kind: str, key: Sequence[str]) -> pl.DataFrame:
        """A load file's rows, under the names of their batteries."""
        partners = self.roster.select(battery="resource", resource="load_resource")
        rows = self._unique_rows([kind], ["resource", *key]).join(
            partners, "resource", maintain_order="left"
        )
        return rows.with_columns(resource="battery").drop("battery")

    def _purchases(self) -> pl.DataFrame:
        """Bids have no resource, so batteries with one point and QSE share them by capacity."""
        place, capacity = ["settlement_point", "qse"], pl.col("capacity_mw").fill_null(0).clip(0)
        share = (capacity / capacity.sum()).fill_nan(1 / pl.len()).over(place)
        shares = self.roster.filter(~pl.col("is_esr")).select(
            *place, battery="resource", share=share
        )
        bids = self._unique_rows(["purchases"], [*place, "auction", "hour", "energy_mw"]).join(
            shares, place, maintain_order="left"
        )
        if len(cut := self.frames.get("purchases", _EMPTY).select("^lacking_hours$")):
            self.checks.add(checks.PURCHASES_GAP, cut, pl.sum("lacking_hours"))
        bought_mw = -pl.col("energy_mw").abs() * pl.col("share")
        return bids.with_columns(resource="battery", energy_mw=bought_mw).drop("battery", "share")

    def _value_awards(self, awards: pl.DataFrame) -> pl.DataFrame:
        """MW times price. A blank price is taken from another row of the same hour."""
        usd, unpriced_mw = {}, []
        for stream, (mw, price) in _MW_AND_PRICE_COLUMNS.items():
            same = ["hour", "settlement_point"] if stream == "da_energy" else ["hour", "auction"]
            filled = pl.coalesce(price, pl.col(price).drop_nulls().first().over(same))
            # A blank reserve is 0 already, so there a null is a column that the file lacks.
            amount = pl.col(mw).fill_null(0) if stream == "da_energy" else pl.col(mw)
            usd[f"{stream}_usd"] = pl.when(amount == 0).then(0.0).otherwise(amount * filled)
            unpriced_mw.append(amount.abs() * filled.is_null())
        rows = awards.select("resource", unpriced_mw=pl.sum_horizontal(unpriced_mw), **usd)
        self.checks.add(checks.NO_AWARD_PRICE, rows, pl.col("unpriced_mw").sum())
        return rows.drop("unpriced_mw")

    def _settle_real_time(self, position: pl.DataFrame) -> pl.DataFrame:
        sced = self._unique_rows(["sced", "sced_esr"], ["resource", "second"])
        is_odd = (pl.col("type") == "PWRSTR") & (pl.col("base_point_mw") < 0)
        self.checks.add(checks.NEGATIVE_BASE_POINT, sced.filter(is_odd), pl.len())
        power = (
            pl.coalesce("output_mw", "base_point_mw")
            if self.is_settled
            else pl.col("base_point_mw")
        )
        if self.is_settled:
            self.checks.add(
                checks.NO_TELEMETRY, sced.filter(pl.col("output_mw").is_null()), pl.len()
            )
        reserves = {reserve: pl.col(f"{reserve}_mw") for reserve in RESERVES}
        quarters = self._energy_by_quarter(sced, {"energy": power} | reserves)
        if self.has_sced:
            self._check_gaps(checks.SCED_GAP, quarters, self.roster)
        quarters = quarters.join(
            self.roster.select("resource", "settlement_point", "is_esr"), "resource"
        )
        if self.is_settled:
            quarters = self._subtract_position(quarters, position)

        rows = [
            self._value_at_real_time_price(
                quarters, "energy", "rt_energy_usd", "energy_prices", pl.col("settlement_point")
            )
        ]
        if self.is_settled:
            self._check_awards("SCED", sced.filter(type="ESR"), ())
            esrs = quarters.filter("is_esr")
            self.checks.add(
                checks.NO_RESERVE_AWARDS, esrs.filter(pl.any_horizontal(pl.col(RESERVES).is_null()))
            )
            rows += [
                self._value_at_real_time_price(
                    esrs.drop_nulls(reserve),
                    reserve,
                    f"{reserve}_usd",
                    "reserve_prices",
                    pl.lit(reserve),
                )
                for reserve in RESERVES
            ]
        return pl.concat(rows, how="diagonal")

    def _energy_by_quarter(self, rows: pl.DataFrame, powers: Mapping[str, pl.Expr]) -> pl.DataFrame:
        """The MWh of each power, and the `hours` that rows with an energy value cover."""
        held = split_into_quarters(
            rows.select("resource", "second", **powers), self.seconds
        ).drop_nulls("energy")
        held = held.with_columns(pl.col(*powers) * pl.col("hours"))
        return held.group_by("resource", "quarter").agg(map(sum_or_null, [*powers, "hours"]))

    def _subtract_position(self, quarters: pl.DataFrame, position: pl.DataFrame) -> pl.DataFrame:
        """Take away charging, and what was sold day-ahead for the time that SCED covers."""
        names = ("energy", *RESERVES)
        sold = position.group_by("resource", "hour").agg(
            pl.col(f"{name}_mw").sum() for name in names
        )
        rows = quarters.with_columns(hour=pl.col("quarter") // 4).join(
            sold, ["resource", "hour"], "left"
        )
        rows = rows.with_columns(
            pl.col(name) - pl.col(f"{name}_mw").fill_null(0) * pl.col("hours") for name in names
        )
        if self.has_loads and self._has_file("sced_load"):
            taken = self._energy_by_quarter(
                self._load_rows("sced_load", ["second"]), {"energy": pl.col("output_mw")}
            )
            self._check_gaps(checks.LOAD_SCED_GAP, taken, self.roster.drop_nulls("load_resource"))
            rows = rows.join(
                taken.select("resource", "quarter", taken="energy"), ["resource", "quarter"], "left"
            )
            rows = rows.with_columns(pl.col("energy") - pl.col("taken").fill_null(0))
        return rows

    def _value_at_real_time_price(
        self, quarters: pl.DataFrame, mwh: str, stream: str, kind: str, name: pl.Expr
    ) -> pl.DataFrame:
        prices = self.frames[kind] if len(self.frames.get(kind, ())) else _EMPTY
        rows = quarters.with_columns(name=name).join(
            resolve_quarter_prices(prices), ["name", "quarter"], "left"
        )
        self.checks.add(checks.TWO_PRICES, rows.filter("is_disputed"), pl.col(mwh).abs().sum())
        finding = checks.NO_ENERGY_PRICE if mwh == "energy" else checks.NO_RESERVE_PRICE
        self.checks.add(
            finding, rows.filter(pl.col("price_usd").is_null()), pl.col(mwh).abs().sum()
        )
        return rows.select("resource", (pl.col(mwh) * pl.col("price_usd")).alias(stream))

    def _check_gaps(
        self, finding: checks.Finding, quarters: pl.DataFrame, expected: pl.DataFrame
    ) -> None:
        rows = expected.select("resource").join(quarters, "resource", "left")
        self.checks.add(finding, rows, self.seconds / 3600 - pl.col("hours").sum())

    def _check_hours(
        self, finding: checks.Finding, rows: pl.DataFrame, expected: pl.DataFrame
    ) -> None:
        held = expected.select("resource").unique().join(rows, "resource", "left")
        self.checks.add(finding, held, self.seconds // 3600 - pl.col("hour").count().cast(pl.Int64))

    def _check_awards(self, title: str, rows: pl.DataFrame, needed: Sequence[str]) -> None:
        for reserve in needed:
            finding = checks.Finding(
                f"no column of {RESERVE_NAMES[reserve][0]} awards in the {title} file"
            )
            self.checks.add(finding, rows.filter(pl.col(f"{reserve}_mw").is_null()))
        for (texts,), affected in rows.drop_nulls("uncounted").group_by("uncounted"):
            for text in texts.splitlines():
                self.checks.add(checks.Finding(f"{text}, in the {title} file"), affected)

    def _check_prices(self, awards: pl.DataFrame) -> None:
        prices = pl.col(price for _, price in list(_MW_AND_PRICE_COLUMNS.values())[1:])
        hours = awards.group_by("hour").agg(prices.max() - prices.min())
        self.checks.add(
            checks.PRICES_DISAGREE, hours.filter(pl.any_horizontal(prices > 0.005)), pl.len()
        )

    def _check_master_list(self, day_ahead: pl.DataFrame) -> None:
        both = day_ahead.join(self.roster, "resource", suffix="_used")
        differs = (pl.col(name) != pl.col(f"{name}_used") for name in ("settlement_point", "qse"))
        self.checks.add(checks.MASTER_LIST_DIFFERS, both.filter(pl.any_horizontal(differs)))
        if self.has_loads and self._has_file("day_ahead_load", "sced_load"):
            kinds = ("day_ahead_load", "sced_load")
            loads = pl.concat(self.frames.get(kind, _EMPTY)["resource"] for kind in kinds)
            is_known = pl.col("load_resource").is_in(loads.implode())
            self.checks.add(checks.LOAD_UNKNOWN, self.roster.filter(~is_known))

    def _check_coverage(self, day_ahead: pl.DataFrame, absent_batteries: pl.DataFrame) -> None:
        is_there = {
            "day-ahead": self.has_day_ahead,
            "SCED": self.has_sced,
            "real-time price": self._has_file("energy_prices"),
        }
        if self.has_loads:
            is_there |= {
                "day-ahead load": self._has_file("day_ahead_load"),
                "SCED load": self._has_file("sced_load"),
                "energy bid award": self._has_file("purchases"),
            }
            non_esrs = self.roster.filter(~pl.col("is_esr"))
            self.checks.add(checks.NO_QSE, non_esrs.filter(pl.col("qse").is_null()))
            self.checks.add(checks.NO_LOAD, non_esrs.filter(pl.col("load_resource").is_null()))
            self.checks.add(checks.DOUBTFUL_LOAD, non_esrs.filter(load_certainty=LOW))
        if self.is_settled and self.roster["is_esr"].any():
            is_there["real-time reserve price"] = self._has_file("reserve_prices")
        for title in (title for title, has in is_there.items() if not has):
            self.checks.add(checks.missing_file_finding(title))
        if not self._has_file("sasm") and not self.roster["is_esr"].all():
            self.checks.add(checks.NO_SASM_FILE)
        self.checks.add(
            checks.NO_SETTLEMENT_POINT, self.roster.filter(pl.col("settlement_point").is_null())
        )
        if self.has_day_ahead:
            self.checks.add(
                checks.NOT_IN_DAY_AHEAD, self.roster.join(day_ahead, "resource", "anti")
            )
            self.checks.add(checks.NOT_STORAGE, absent_batteries)


def sum_or_null(name: str) -> pl.Expr:
    """An expression for a column's sum that is null, not zero, when all its values are null.

    The values are sorted first, so that the sum is repeatable.
    """
    return pl.when(pl.col(name).count() > 0).then(pl.col(name).sort().sum()).alias(name)
