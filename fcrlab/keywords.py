"""The keyword arguments of `estimate`, `bids` and `invest`, as an editor and `help` show them.

An editor reads only source code, so the options' names stand here a second time. A test holds them
equal to the option models. Wherever a number is taken, so is its text, as in "90%".
"""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, TypeVar, get_type_hints

from fcrlab.options.model import Options, declared_options
from fcrlab.reading.files import Paths

F = TypeVar("F", bound=Callable[..., Any])


class StudyKeywords(TypedDict, total=False):
    """The keyword arguments that describe one battery and its markets."""

    prices: Paths
    year: int | str | Sequence[int]
    area: str
    power_mw: float | str
    energy_mwh: float | str
    efficiency: float | str
    soc_min: float | str
    soc_max: float | str
    profile: str
    seed: int | str
    frequency: Paths
    timezone: str
    rules: str | Sequence[str]
    products: str | Mapping[str, float]
    nem_share: float | str
    endurance_hours: float | str
    cap_to_market: bool
    hourly: bool
    date_order: str
    strategy: str | Sequence[str]
    markets: str
    spot: Paths
    wear: float | str
    recovery_share: float | str
    activation_margin: float | str
    spread_eur_per_mwh: float | str
    settlement: str
    max_cycles_per_day: float | str
    price_impact: float | str
    price_level: str | Mapping[str, float]
    duration_hours: float | str


class OfferKeywords(StudyKeywords, total=False):
    """The keyword arguments of one day's offers."""

    soc: float | str
    awards: Paths


class AssumptionKeywords(TypedDict, total=False):
    """The keyword arguments that are an appraisal's assumptions."""

    cost_eur_per_mw: float | str
    cost_eur_per_mwh: float | str
    fixed_eur_per_year: float | str
    lifetime_years: int | str
    discount_rate: float | str
    connection_eur: float | str
    outlook: str | Path
    start_year: int | str
    outlook_case: str
    price_trend: float | str
    inflation: float | str
    scale_part_years: bool
    opex_eur_per_mw_year: float | str
    opex_eur_per_mwh_year: float | str
    grid_fee_eur_per_mw_year: float | str
    uptime: float | str
    optimiser_share: float | str
    tariff_eur_per_mwh: float | str
    export_tariff_eur_per_mwh: float | str
    spot: Paths | float
    spot_eur_per_mwh: float | str
    end_of_life_capacity: float | str
    temperature_c: float | str
    soh_curve: Sequence[float] | str
    augment_years: int | Sequence[int] | str
    augment_eur_per_mwh: float | str
    toll_eur_per_mw_year: float | str
    floor_eur_per_mw_year: float | str
    contract_years: int | str
    contract_share: float | str
    upside_share: float | str
    tax_rate: float | str
    depreciation_years: int | str
    gearing: float | str
    dscr: float | str
    interest_rate: float | str
    debt_years: int | str
    date_order: str


def show_keywords(keywords: type, model: type[Options]) -> Callable[[F], F]:
    """A decorator that shows a function's `**` arguments one by one in `help`.

    Their names are those of `keywords`. Their defaults, ranges and units come from `model`.
    """

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        *parameters, _ = signature.parameters.values()
        lines = []
        for name in get_type_hints(keywords):
            default = model.model_fields[name].default
            if isinstance(default, tuple) and len(default) == 1:
                [default] = default
            parameters.append(
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
            )
            text = f"{name}: {declared_options(model)[name].help}"
            lines += textwrap.wrap(text, 92, initial_indent=" " * 4, subsequent_indent=" " * 8)
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Keyword Args:", *lines])
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return function

    return decorate
