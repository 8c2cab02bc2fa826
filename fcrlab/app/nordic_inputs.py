"""The inputs of the Nordic calculator, in sections that open on demand."""

from itertools import groupby
from typing import Any, get_args

import polars as pl
import streamlit as st

from fcrlab.app.form import SAMPLE as SAMPLE_SOURCE
from fcrlab.app.form import SOURCES, STORED, UPLOAD, Form
from fcrlab.app.sizes import SIZE_INPUTS, Sizes, ask_sizes
from fcrlab.errors import InputError
from fcrlab.formatting import column_heading
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.outlook_file import read_outlook
from fcrlab.nordic.planning.config import FIXED
from fcrlab.nordic.prices.areas import SAMPLE, Area
from fcrlab.nordic.prices.stored.years import PRICES
from fcrlab.nordic.products import MARKETS
from fcrlab.nordic.study.options import BATTERY_COLUMNS, PLAN_COLUMNS, Study
from fcrlab.options.model import declared_options
from fcrlab.options.naming import option_name
from fcrlab.store.artifacts import ArtifactIndex
from fcrlab.store.home import Home

_UPLOAD_LABELS = {"prices": "Price files", "spot": "Day-ahead files", "outlook": "Outlook"}
_MARKET_INPUTS = ("price_impact", "cap_to_market", "price_level")
_PLAN_INPUTS = tuple(name for name in PLAN_COLUMNS if name not in ("strategy", "markets"))
_RULE_INPUTS = ("nem_share", "endurance_hours")
_FREQUENCY_INPUTS = ("profile", "seed")
# A group of assumptions that is not here has a section under its own name.
_SECTION_TITLES = {
    "Basics": "Costs and rates",
    "Prices": "Outlook, inflation and part years",
    "Energy": "Day-ahead prices and tariffs",
}
# The options of a study that the page has an input for, besides its sizes to compare.
STUDY_INPUTS = (
    *("prices", "year", "area", "date_order", "spot", "strategy", "markets", "rules", "products"),
    *BATTERY_COLUMNS,
    *_MARKET_INPUTS,
    *_PLAN_INPUTS,
    *_RULE_INPUTS,
    *_FREQUENCY_INPUTS,
)


def ask_nordic_inputs(form: Form, home: Home) -> tuple[Sizes, str | None]:
    """Show every input. Returns the sizes to compare, and what is still lacking for a result."""
    form.name_options(Study, Assumptions, **_UPLOAD_LABELS, **SIZE_INPUTS)
    # Inputs that come and go are in containers, or Streamlit would draw all below them anew.
    with st.container():
        lacking = _ask_prices(form, home)
    form.ask(Study, *BATTERY_COLUMNS, "strategy")
    if form.given(Study).get("soc_min", "") == form.given(Study).get("soc_max"):
        low, high = map(option_name, ("soc_min", "soc_max"))
        form.refuse(f"{low} must be below {high}, but both are {form.given(Study)['soc_min']}.")
    is_planned = form.given(Study).get("strategy", FIXED) != FIXED
    with st.container():
        _ask_operation(form, is_planned=is_planned)
    form.ask(Study, *_FREQUENCY_INPUTS)
    with _section("Price impact and levels"):
        form.ask(Study, *_MARKET_INPUTS)
    with _section("Sizes to compare"):
        sizes = ask_sizes(form)
    specs = [spec for name, spec in declared_options(Assumptions).items() if name != "date_order"]
    groups = list(dict.fromkeys(spec.option.group for spec in specs))
    specs.sort(key=lambda spec: groups.index(spec.option.group))
    for group, its_specs in groupby(specs, lambda spec: spec.option.group):
        with _section(_SECTION_TITLES.get(group, group or "Other assumptions")):
            for spec in its_specs:
                _ask_assumption(form, spec.name, is_planned=is_planned)
    with _section("Dates in files"):
        form.ask(Study, "date_order")
    if "date_order" in form.given(Study) and "spot" in form.given(Assumptions):
        form.given(Assumptions)["date_order"] = form.given(Study)["date_order"]
    return sizes, lacking


def _section(title: str) -> Any:
    return st.expander(title, key=f"nordic-section-{title}")


def _ask_prices(form: Form, home: Home) -> str | None:
    source = form.choose("source", "Prices", SOURCES, SAMPLE_SOURCE, st.radio)
    if source == STORED:
        return _ask_stored_prices(form, home)
    if source == UPLOAD:
        text = "FCR prices, and those of any other market that a plan bids in."
        form.upload(Study, "prices", _UPLOAD_LABELS["prices"], text)
    # Unset, as without the flag: a file that states no zone must not pass for NO1's.
    form.take(
        Study,
        "area",
        form.choose(
            "area",
            "Area",
            get_args(Area),
            None,
            placeholder="Not chosen (NO1)",
        ),
    )
    if source != UPLOAD:
        return None
    form.ask(Study, "year", if_empty="Every year in the files", as_text=True)
    return None if "prices" in form.given(Study) else "Upload a price file."


def _ask_stored_prices(form: Form, home: Home) -> str | None:
    """Only what is there is offered, since any other year would be downloaded."""
    rows = ArtifactIndex(home, PRICES).rows()
    if len(rows):
        is_priced = pl.any_horizontal(pl.col("^.*_price_eur_per_mw$").is_not_null())
        rows = rows.filter(pl.col("source") != SAMPLE, is_priced).select("area", "year").unique()
    if rows.is_empty():
        form.keep("area", "year")
        return "The store has no prices yet. `fcrlab ingest` and `fcrlab fetch` put them there."
    areas = rows["area"].unique().sort().to_list()
    area = form.choose("area", "Area", areas, "NO1" if "NO1" in areas else areas[0])
    form.take(Study, "area", area)
    held = rows.filter(area=area)["year"].sort().cast(pl.String).to_list()
    years = form.choose_several("year", "Year", held, held)
    form.take(Study, "year", list(map(int, years)))
    return None if years else "Choose a year."


def _ask_operation(form: Form, *, is_planned: bool) -> None:
    if is_planned:
        _ask_plan(form)
    else:
        form.ask(Study, "rules")
        if "rules" not in form.given(Study):
            return
        form.ask(Study, "products")
    with _section("Reserve rules"):
        form.ask(Study, *_RULE_INPUTS)


def _ask_plan(form: Form) -> None:
    text = "The markets that the battery plans across."
    usual = "fcr, and day-ahead if it has prices"
    markets = form.choose_several("markets", "Markets", MARKETS, [], help=text, placeholder=usual)
    form.take(Study, "markets", "+".join(markets))
    with _section("Plan options"):
        form.ask(Study, *(name for name in _PLAN_INPUTS if _takes_effect(form, name)))


def _takes_effect(form: Form, name: str) -> bool:
    """Whether a plan's option has any effect in the markets that are chosen."""
    chosen = {key: value for key, value in form.given(Study).items() if key in PLAN_COLUMNS[:2]}
    # Any value will do, since only the fact that it was given is judged.
    study = Study.of(chosen).model_copy(update={name: Study.model_fields[name].default})
    return not study.unused_option_notes()


def _ask_assumption(form: Form, name: str, *, is_planned: bool) -> None:
    given = form.given(Assumptions)
    if name == "spot":
        text = "Without any, those among the price files or in the store are used."
        owner = Study if is_planned else Assumptions
        form.upload(owner, name, _UPLOAD_LABELS[name], text, topic="day-ahead prices")
    elif name == "spot_eur_per_mwh":
        if "spot" not in given:
            form.ask(Assumptions, name, if_empty="The day-ahead prices, or 50")
    elif name == "outlook":
        text = "A table with a year, perhaps a case, and price levels such as fcr_level."
        form.upload(Assumptions, name, _UPLOAD_LABELS[name], text, topic="the outlook's")
    elif name in ("start_year", "outlook_case") and "outlook" not in given:
        if "outlook" in form.saved.texts:  # it is still to be uploaded
            form.keep(name)
    elif name == "start_year":
        form.ask(Assumptions, name, if_empty="The outlook's first")
    elif name == "outlook_case":
        _ask_outlook_case(form, given["outlook"])
    else:
        form.ask(Assumptions, name, as_text=True)


def _ask_outlook_case(form: Form, path: str) -> None:
    name = "outlook_case"
    try:
        cases = list(filter(None, read_outlook(path, [])["case"].unique(maintain_order=True)))
    except InputError as error:
        form.keep(name)
        form.refuse(str(error))
        return
    if cases:
        text = declared_options(Assumptions)[name].help
        case = form.choose(name, column_heading(name), cases, None, placeholder="All", help=text)
        form.take(Assumptions, name, case)
