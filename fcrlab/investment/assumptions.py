"""What an appraisal assumes. The defaults are round placeholders, not quotes."""

import re
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, model_validator

from fcrlab.errors import InputError
from fcrlab.options.dates import DateOrder, DayMonthOrder
from fcrlab.options.declaration import PATH, Option
from fcrlab.options.model import Options
from fcrlab.options.naming import option_name
from fcrlab.options.numbers import RATE, SHARE, Number

_Eur = Annotated[float, Number("EUR", 0)]


class Assumptions(Options):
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
    # It says how to read `spot`, and is no part of an appraisal's id or row.
    date_order: Annotated[DateOrder, Field(exclude=True)] = None

    def with_date_order(self, order: DayMonthOrder | None) -> "Assumptions":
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

    @classmethod
    def from_row(cls, appraisal: Mapping[str, Any]) -> "Assumptions":
        """From a row of `investments`."""
        return cls(**{name: appraisal[name] for name in cls().model_dump()})

    def described(self, spot: str) -> list[tuple[str, str]]:
        """`spot` says what priced the energy."""
        cost = f"{self.cost_eur_per_mw:,.0f} EUR/MW + {self.cost_eur_per_mwh:,.0f} EUR/MWh"
        return [
            ("Cost", f"{cost}, and {self.fixed_eur_per_year:,.0f} EUR a year"),
            (
                "Life",
                (
                    f"{self.lifetime_years} years at {self.temperature_c:g} °C, or "
                    f"down to {100 * self.end_of_life_capacity:g}% capacity"
                ),
            ),
            (
                "Money",
                (
                    f"discounted at {100 * self.discount_rate:g}%; "
                    f"prices change {100 * self.price_trend:+g}% a year"
                ),
            ),
            ("Energy", f"{spot}, plus {self.tariff_eur_per_mwh:g} EUR for each MWh charged"),
        ]
