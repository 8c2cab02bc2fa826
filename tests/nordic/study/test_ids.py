"""Ids and price hashes stay as they are when an option or a price column is added."""

from dataclasses import fields, replace

import polars as pl

from fcrlab.nordic.clock import year_hours
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.products import PRODUCTS, REVENUE_STREAMS
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.scenario import PARAMETERS, Scenario, make_plan_id
from fcrlab.store.schema import table_definitions

DEFAULTS = Study.parameter_defaults()
PLANNED = DEFAULTS | {"source": "mimer", "year": 2025, "rules": "nordic", "strategy": "forecast"}


def test_a_scenario_has_a_field_for_each_parameter():
    assert sorted(field.name for field in fields(Scenario)) == sorted(PARAMETERS)


def test_a_later_option_joins_a_plans_id_only_where_it_is_used():
    later = DEFAULTS | {"fee": 0.0}
    assert make_plan_id(PLANNED | {"fee": 0.0}, later) == make_plan_id(PLANNED)
    assert make_plan_id(PLANNED | {"fee": 2.0}, later) != make_plan_id(PLANNED)
    assert make_plan_id(PLANNED | {"seed": 7, "profile": "high"}) == make_plan_id(PLANNED)
    assert make_plan_id(PLANNED | {"wear": 11.0}) != make_plan_id(PLANNED)


def test_a_later_price_column_joins_the_hash_only_where_it_has_a_value():
    hours = year_hours(2025).head(48).with_columns(month=pl.lit(""), fcr_n_price_eur_per_mw=9.0)
    before = HourlyPrices("mimer", 2025, "SE3", hours)
    first_day = replace(before, hours=hours.head(24))

    def with_later(value):
        return replace(before, hours=hours.with_columns(xfr_up_price_eur_per_mw=value))

    assert with_later(pl.lit(None, pl.Float64)).content_hash == before.content_hash
    on_the_second_day = with_later(pl.when(pl.col("hour") >= 24).then(3.0))
    assert len({each.content_hash for each in (before, on_the_second_day, with_later(3.0))}) == 3
    assert on_the_second_day.find_days(first_day.content_hash, 24)
    assert not with_later(3.0).find_days(first_day.content_hash, 24)


def test_the_tables_have_a_column_for_each_product_and_stream():
    columns = {name: {c.name for c in table.columns} for name, table in table_definitions().items()}
    assert {f"{product.name}_mw" for product in PRODUCTS} <= columns["bids"]
    assert {stream.column for stream in REVENUE_STREAMS} <= columns["scenarios"] & columns[
        "monthly"
    ]
