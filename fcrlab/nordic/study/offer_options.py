"""The options of `fcrlab bids`: a study's, and the day to make offers for."""

from datetime import date
from typing import Annotated, Any

from pydantic import field_validator

from fcrlab.errors import InputError
from fcrlab.nordic.planning.config import Strategy
from fcrlab.nordic.study.options import Study
from fcrlab.options.declaration import PATH, Option
from fcrlab.options.naming import option_name
from fcrlab.options.numbers import SHARE, Number


class OfferStudy(Study):
    """The options for one day's offers: one battery, its markets, and what is known so far."""

    day: Annotated[date, Option("The day of delivery, as in 2025-11-12.", metavar="DATE")]
    soc: Annotated[
        float | None,
        Number(SHARE, 0, 1),
        Option("The state of charge at that day's start. Default: midway between its limits."),
    ] = None
    awards: Annotated[
        tuple[str, ...],
        Option("The offers of the earlier auctions, with the MW that were accepted.", metavar=PATH),
    ] = ()
    strategy: Annotated[tuple[Strategy, ...], Option("Only bidding makes offers.")] = ("bidding",)

    @field_validator("day", mode="before")
    @classmethod
    def _parse_day(cls, value: object) -> object:
        try:
            return date.fromisoformat(value.strip()) if isinstance(value, str) else value
        except ValueError:
            raise InputError(
                f"{option_name('day')}: {value!r} is not a date. Write it as in 2025-11-12."
            ) from None

    @classmethod
    def parameter_defaults(cls) -> dict[str, Any]:
        """The defaults of a scenario's parameters. The day and its awards are not among them."""
        return Study.parameter_defaults()
