"""What an appraisal assumes. The defaults are round placeholders, not quotes."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from fcrlab.errors import InputError


class Assumptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    cost_eur_per_mw: float = Field(150_000, ge=0, description="Cost for each MW")
    cost_eur_per_mwh: float = Field(200_000, ge=0, description="Cost for each MWh")
    fixed_eur_per_year: float = Field(20_000, ge=0, description="Fixed yearly cost")
    lifetime_years: int = Field(15, ge=1, le=50, description="Lifetime")
    discount_rate: float = Field(0.08, ge=0, le=0.5, description="Discount rate")
    price_trend: float = Field(0.0, ge=-0.5, le=0.5, description="Yearly change of reserve prices")
    end_of_life_capacity: float = Field(0.7, ge=0, lt=1, description="Capacity at which it retires")
    temperature_c: float = Field(25.0, ge=0, le=60, description="Cell temperature")
    tariff_eur_per_mwh: float = Field(0.0, ge=0, description="Tariff on each MWh charged")
    spot: tuple[str, ...] = Field((), description="Day-ahead price files")
    spot_eur_per_mwh: float = Field(50.0, description="Flat energy price, without such files")
    scale_part_years: bool = Field(False, description="Scale part years up, and not leave them out")

    @classmethod
    def of(cls, values: Mapping[str, Any], file: str | Path | None = None) -> "Assumptions":
        """`values` take the place of those in the TOML `file`."""
        from_file = _read(Path(file).expanduser()) if file else {}
        if "spot_eur_per_mwh" in values:
            from_file.pop("spot", None)
        given = from_file | dict(values)
        if isinstance(given.get("spot"), str | Path):
            given["spot"] = [given["spot"]]
        if isinstance(given.get("spot"), list | tuple):
            given["spot"] = [str(path) for path in given["spot"]]
        try:
            return cls(**given)
        except ValidationError as error:
            fault = error.errors()[0]
            name = str(fault["loc"][0])
            where = f"{file}: " * (name not in values)
            if fault["type"] == "extra_forbidden":
                raise InputError(
                    f"{where}unknown assumption {name!r}. Choose "
                    f"from {', '.join(cls.model_fields)}."
                ) from None
            raise InputError(f"{where}{name} is {fault['input']!r}. {fault['msg']}.") from None

    def described(self) -> list[tuple[str, str]]:
        spot = (
            ", ".join(Path(path).name for path in self.spot)
            or f"a flat {self.spot_eur_per_mwh:g} EUR/MWh"
        )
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
                    f"discounted at {100 * self.discount_rate:g}%; reserve "
                    f"prices change {100 * self.price_trend:+g}% a year"
                ),
            ),
            ("Energy", f"{spot}, plus {self.tariff_eur_per_mwh:g} EUR for each MWh charged"),
        ]


def _read(path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as TOML: {error}") from None
    spot = values.get("spot")
    if isinstance(spot, int | float):
        values["spot_eur_per_mwh"] = values.pop("spot")
    elif isinstance(spot, str | list):
        values["spot"] = [
            path.parent / Path(str(each)).expanduser()
            for each in ([spot] if isinstance(spot, str) else spot)
        ]
    return values
