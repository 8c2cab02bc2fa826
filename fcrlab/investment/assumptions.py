"""What an appraisal assumes. The defaults are round placeholders, not quotes."""

import re
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from fcrlab.errors import InputError
from fcrlab.formatting import column_heading, format_rounded
from fcrlab.options.dates import DateOrder, DayMonthOrder
from fcrlab.options.declaration import PATH, Option
from fcrlab.options.model import Options
from fcrlab.options.naming import option_name
from fcrlab.options.numbers import RATE, SHARE, Number

FIRST_YEAR, LAST_YEAR = 2000, 2100
_Eur = Annotated[float, Number("EUR", 0)]
# Stored ids were made from these, so the list never changes. Any other assumption joins an id, and
# the description, only where it differs from its default.
_ORIGINAL_FIELDS = (
    *("cost_eur_per_mw", "cost_eur_per_mwh", "fixed_eur_per_year", "lifetime_years"),
    *("discount_rate", "price_trend", "end_of_life_capacity", "temperature_c"),
    *("tariff_eur_per_mwh", "spot", "spot_eur_per_mwh", "scale_part_years"),
)


class Assumptions(Options):
    """The costs, rates and lifetime on which stored scenarios are appraised."""

    cost_eur_per_mw: Annotated[_Eur, Option("Cost for each MW.", "--cost-per-mw")] = 150_000
    cost_eur_per_mwh: Annotated[_Eur, Option("Cost for each MWh.", "--cost-per-mwh")] = 200_000
    fixed_eur_per_year: Annotated[_Eur, Option("Fixed cost each year.", "--fixed-cost")] = 20_000
    lifetime_years: Annotated[
        int, Number("years", 1, 50), Option("The longest life.", "--lifetime")
    ] = 15
    discount_rate: Annotated[float, Number(RATE, 0, 0.5), Option("A year.")] = 0.08
    price_trend: Annotated[
        float, Number(RATE, -0.5, 0.5), Option("Yearly change of the prices that make the revenue.")
    ] = 0.0
    end_of_life_capacity: Annotated[
        float,
        Number(SHARE, 0, 1),
        Field(lt=1),
        Option("The capacity at which it retires.", "--end-of-life"),
    ] = 0.7
    temperature_c: Annotated[
        float, Number("Celsius", 0, 60), Option("Of the cells.", "--temperature")
    ] = 25.0
    tariff_eur_per_mwh: Annotated[
        float, Number("EUR/MWh", 0), Option("On each MWh charged.", "--tariff")
    ] = 0.0
    spot: Annotated[
        tuple[str, ...],
        Option(
            "Day-ahead price files, or one flat price. Default: the store's, or a placeholder.",
            metavar=f"{PATH}|EUR_PER_MWH",
            replaces=("spot_eur_per_mwh",),
        ),
    ] = ()
    spot_eur_per_mwh: Annotated[
        float, Number("EUR/MWh"), Option("The flat energy price, without such files.", "")
    ] = 50.0
    scale_part_years: Annotated[
        bool, Option("Scale part years up. Otherwise they are left out.")
    ] = False
    outlook: Annotated[
        str | None,
        Option("A table of price levels or mean prices for the years ahead.", metavar=PATH),
    ] = None
    start_year: Annotated[
        int | None,
        Number("", FIRST_YEAR, LAST_YEAR),
        Option(
            "The calendar year of project year 1. Default: the outlook's first.", metavar="YEAR"
        ),
    ] = None
    outlook_case: Annotated[
        str | None, Option("Only this case of the outlook. Default: all.", "--case")
    ] = None
    # It says how to read `spot`, and is no part of an appraisal's id or row.
    date_order: Annotated[DateOrder, Field(exclude=True)] = None

    def with_date_order(self, order: DayMonthOrder | None) -> "Assumptions":
        """A copy of the assumptions that reads dates in day-ahead price files in this `order`.

        The order is day first or month first. One that is set already is kept.
        """
        return self.model_copy(update={"date_order": self.date_order or order})

    @model_validator(mode="before")
    @classmethod
    def _flat_spot(cls, given: Any) -> Any:
        """A number in the place of the files is the flat price."""
        spot = given.get("spot") if isinstance(given, Mapping) else None
        spot = spot[0] if isinstance(spot, list | tuple) and len(spot) == 1 else spot
        is_typed = isinstance(spot, str) and re.fullmatch(r"-?\d+(\.\d*)?", spot)
        if isinstance(spot, Real) or (is_typed and not Path(str(spot)).exists()):
            if "spot_eur_per_mwh" in given:
                raise InputError(
                    f"Give {option_name('spot')} or {option_name('spot_eur_per_mwh')}, not both."
                )
            return {**given, "spot": (), "spot_eur_per_mwh": spot}
        return given

    @model_validator(mode="after")
    def _check_outlook(self) -> Self:
        outlook = option_name("outlook")
        if self.outlook is not None and not self.outlook.strip():
            raise InputError(f"{outlook} is given as empty text.")
        if self.outlook and self.price_trend:
            raise InputError(
                f"Give {outlook} or {option_name('price_trend')}, not both. An outlook has the "
                "prices of every year already."
            )
        for name in ("start_year", "outlook_case"):
            if not self.outlook and getattr(self, name) is not None:
                raise InputError(f"{option_name(name)} is for {outlook}, which was not given.")
        return self

    @classmethod
    def from_row(cls, appraisal: Mapping[str, Any]) -> Self:
        """Read an appraisal's assumptions from its row in the table `investments`.

        An assumption that the row lacks has its default.
        """
        stored = {name: appraisal.get(name) for name in cls().model_dump()}
        return cls(**{name: value for name, value in stored.items() if value is not None})

    def values_for_id(self) -> dict[str, Any]:
        """The assumptions that are hashed into an investment appraisal's id, by name.

        One added in a later release is left out at its default, so that earlier ids stay valid.
        """
        defaults = type(self)().model_dump()
        return {
            name: value
            for name, value in self.model_dump().items()
            if name in _ORIGINAL_FIELDS or value != defaults[name]
        }

    def describe(self, energy_prices: str) -> list[tuple[str, str]]:
        """The investment assumptions as pairs of a label and a text for the user, costs first.

        `energy_prices` says in words which prices the battery's energy was valued at.
        """
        capex = f"{self.cost_eur_per_mw:,.0f} EUR/MW + {self.cost_eur_per_mwh:,.0f} EUR/MWh"
        life = f"{self.lifetime_years} years at {self.temperature_c:g} °C"
        trend = f"prices change {100 * self.price_trend:+g}% a year"
        if self.outlook:
            case = f"the case {self.outlook_case} of " if self.outlook_case else ""
            trend = f"prices follow {case}{Path(self.outlook).name}, from {self.start_year}"
        tariff = f"{self.tariff_eur_per_mwh:g} EUR for each MWh charged"
        rows = [
            ("Cost", f"{capex}, and {self.fixed_eur_per_year:,.0f} EUR a year"),
            ("Life", f"{life}, or down to {100 * self.end_of_life_capacity:g}% capacity"),
            ("Money", f"discounted at {100 * self.discount_rate:g}%; {trend}"),
            ("Energy", f"{energy_prices}, plus {tariff}"),
        ]
        others = [
            f"{column_heading(name)}: {format_rounded(name, value)}"
            for name, value in self.values_for_id().items()
            if name not in (*_ORIGINAL_FIELDS, "outlook", "start_year", "outlook_case")
        ]
        if others:
            rows.append(("Also", "; ".join(others)))
        return rows
