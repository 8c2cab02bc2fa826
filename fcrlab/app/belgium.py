"""The Belgian calculator."""

import math
from datetime import date, timedelta

import polars as pl
import streamlit as st

from fcrlab.app.form import APP_SAMPLE_NOTE, SAMPLE, SOURCES, UPLOAD, Form
from fcrlab.app.rendering import page_section
from fcrlab.belgium import stored
from fcrlab.belgium.options import BelgianStudy, EliaForm
from fcrlab.belgium.remuneration import Remuneration
from fcrlab.notes import Level
from fcrlab.options.model import declared_options
from fcrlab.report.markets import belgian_figures, describe_belgian_asset
from fcrlab.report.page import BLUE, ORANGE
from fcrlab.store.home import Home

_BY_CAPACITY, _BY_SET_POINT = "Upward and downward capacity", "Maximum power and set-point"
_SIZE_FACTORS = (0.25, 0.5, 1, 2, 4, 8)


def show_belgian_calculator(home: Home) -> None:
    """Show the Belgian calculator: its inputs, one asset's remuneration, and other sizes."""
    form = Form("belgium")
    with form.showing_errors():
        with st.sidebar:
            source = _ask_inputs(form)
        given = form.given(BelgianStudy)
        if source == UPLOAD and "results" not in given:
            ask = "Upload a result overview from regelleistung.net under “Result overviews”."
            if "bids" in given:
                ask += " The files under “Bid lists” are not used until then."
            st.info(ask)
            return
        sample = {"results": _write_sample(form)} if source == SAMPLE else {}
        study = form.options(EliaForm).apply_to(form.options(BelgianStudy, **sample))
        result = stored.estimate(study, home)
        with page_section("alerts") as page:
            if sample:
                page.warnings([APP_SAMPLE_NOTE])
        years = result.years["year"].to_list()
        year = st.selectbox("Year shown", years, len(years) - 1) if len(years) > 1 else years[0]
        _show_result(result, year)
        _show_other_sizes(study, result.years.filter(year=year)["bid_mw"][0], year, home)
        with page_section("repeat") as page:
            page.heading("Repeat it")
            page.text(
                "The sample exists only here. With real files as --results, the command is:"
                if sample
                else "In a folder with any files that you uploaded:"
            )
        command = form.command("fcrlab belgium --no-store", BelgianStudy, EliaForm, home=home)
        st.code(command, "bash", wrap_lines=True)


def _ask_inputs(form: Form) -> str:
    source = st.radio("Auction results", SOURCES, **form.persistent("source"))
    if source == UPLOAD:
        form.upload(BelgianStudy, "results", "Result overviews", "From regelleistung.net.")
        form.upload(BelgianStudy, "bids", "Bid lists", declared_options(BelgianStudy)["bids"].help)
        form.ask(BelgianStudy, "date_order")
    if (
        st.radio("The asset", (_BY_CAPACITY, _BY_SET_POINT), **form.persistent("way"))
        == _BY_CAPACITY
    ):
        form.ask(BelgianStudy, "up_mw", "down_mw")
        form.given(BelgianStudy).setdefault("up_mw", BelgianStudy().up_mw[0])
    else:
        form.ask(EliaForm, "max_power", "non_flexible", "set_point")
    form.ask(BelgianStudy, "energy_mwh")
    form.ask(EliaForm, "bid_price_up", "bid_price_down")
    form.ask(BelgianStudy, "availability", "activation_frequency", "activation_time", "unavailable")
    return source


def _show_result(result: Remuneration, year: int) -> None:
    row = result.years.filter(year=year).row(0, named=True)
    months, blocks = (rows.filter(scenario_id=row["scenario_id"]) for rows in result[1:3])
    with page_section("result") as page:
        page.heading(f"Belgium: {row['bid_mw']:g} MW of FCR in {year}")
        first, last = blocks["day"][0], blocks["day"][-1]
        days = f"of {first}" if first == last else f"from {first} to {last}"
        page.text(f"{describe_belgian_asset(row)} The auctions are those {days}.")
        page.figures(belgian_figures(row))
        page.warnings(note for note in result.notes if note.level > Level.INFO)
        page.notes(note for note in result.notes if note.level == Level.INFO)
        page.months("Remuneration by month", months["month"], months["remuneration_eur"])
        listed = months.select("month", "remuneration_eur", allocated_pct="bid_allocation_pct")
        if row["hours"] < row["hours_in_year"]:
            listed = listed.with_columns(known_hours=months["hours"])
        page.table(listed.columns, listed.rows())
        prices = pl.col("published_price_eur_per_mw", "price_eur_per_mw").sum() / pl.sum("hours")
        daily = blocks.group_by("day", maintain_order=True).agg(prices)
        lines = [("Published", "published_price_eur_per_mw", BLUE)]
        if daily["price_eur_per_mw"].ne(daily["published_price_eur_per_mw"]).any():
            lines.append(("With this asset's bid in the merit order", "price_eur_per_mw", ORANGE))
        page.chart(
            "The day's mean price",
            [
                {"name": name, "x": daily["day"], "y": daily[column], "line": {"color": color}}
                for name, column, color in lines
            ],
            y="EUR/MW/h",
            xaxis={"type": "date" if len(daily) > 7 else "category"},
        )


def _show_other_sizes(study: BelgianStudy, bid_mw: float, year: int, home: Home) -> None:
    if not bid_mw:
        return
    max_mw = declared_options(BelgianStudy)["up_mw"].number.high or math.inf
    sizes = [bid_mw * times for times in _SIZE_FACTORS if bid_mw * times <= max_mw]
    # As large in energy as it needs to be, so that the power is the bid.
    energy = {"energy_mwh": max_mw} if study.energy_mwh else {}
    changed = {"up_mw": sizes, "down_mw": (), "year": year} | energy
    rows = stored.estimate(BelgianStudy.of(study.model_dump() | changed), home).years
    with page_section("sizes") as page:
        line = {
            "x": rows["bid_mw"],
            "y": rows["remuneration_eur_per_year"],
            "line": {"color": BLUE},
        }
        page.chart("Remuneration a year against the bid", [line], "MW", "EUR")
        if rows["price_taker_blocks"].gt(0).any():
            page.warnings(
                ["Without bid lists the price does not fall as the bid grows, as it really would."]
            )


def _write_sample(form: Form) -> str:
    """A year that is dearest at midday in summer. Nothing can store it, or take it for real."""
    path = form.uploads.path("sample", "belgium", "SAMPLE.csv")
    if not path.exists():
        price = "SETTLEMENTCAPACITY_PRICE_[EUR/MW]"
        lines = [f"DATE_FROM,PRODUCTNAME,CROSSBORDER_{price},BE_DEMAND_[MW],BE_{price}"]
        for day in range(365):
            summer = math.sin(math.pi * day / 365) ** 2
            for hour in range(0, 24, 4):
                eur = round(30 + 50 * summer * math.sin(math.pi * (hour + 2) / 24) + 3 * (day % 7))
                block = f"NEGPOS_{hour:02}_{hour + 4:02}"
                lines.append(f"{date(2025, 1, 1) + timedelta(day)},{block},{eur},86,{eur}")
        path.write_text("\n".join([*lines, ""]))
    return str(path)
