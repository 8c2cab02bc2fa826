"""Statnett's yearly `PrimaryReservesD-1` file."""

import polars as pl

from fcrlab.nordic.clock import ZONE
from fcrlab.nordic.prices.areas import NORWAY
from fcrlab.nordic.prices.hourly import hourly_prices
from fcrlab.reading.layout import Layout
from fcrlab.reading.numbers import numbers
from fcrlab.reading.stamps import instants
from fcrlab.reading.table import Table

_NOK_ONLY = "Its prices are only in NOK, and fcrlab does not convert: download them in EUR."

# Statnett has one FCR-D price, which we take as the upward one.
LAYOUT = Layout(
    "a Statnett price file",
    required={
        "timestamp": ["Time(Local)", "Local time", "Time", "Timestamp"],
        "area": ["Area"],
        "fcr_n_price_eur_per_mw": ["FCR-N Price EUR/MW", "FCR-N Price EUR/MWh"],
    },
    optional={
        "fcr_n_volume_mw": ["FCR-N Volume MW", "FCR-N Volume MWh"],
        "fcr_d_up_price_eur_per_mw": ["FCR-D Price EUR/MW", "FCR-D Price EUR/MWh"],
        "fcr_d_up_volume_mw": ["FCR-D Volume MW", "FCR-D Volume MWh"],
        "fcr_n_price_nok_per_mw": ["FCR-N Price NOK/MW", "FCR-N Price NOK/MWh"],
    },
    hints={"FCR-N Price NOK/MW": _NOK_ONLY, "FCR-N Price NOK/MWh": _NOK_ONLY},
)


def read(table: Table, notes: list[str]) -> pl.DataFrame:
    area = table.text("area").str.to_uppercase().str.replace_all(r"\s", "")
    table.refuse(
        "area", ~area.is_in(NORWAY).fill_null(False), f"is not one of {', '.join(NORWAY)}."
    )
    values = numbers(table, "fcr_n_price_eur_per_mw", *LAYOUT.optional)
    if values["fcr_n_price_eur_per_mw"].is_null().all():
        in_nok = values["fcr_n_price_nok_per_mw"] > 0
        table.refuse("fcr_n_price_nok_per_mw", in_nok, f"has no EUR price beside it. {_NOK_ONLY}")
    rows = values.with_columns(area, instants(table, "timestamp", ZONE, area))
    return hourly_prices(table, rows, "statnett", notes)
