"""The options of an ERCOT study."""

from datetime import date, timedelta
from typing import Annotated, Literal, Self

from pydantic import model_validator

from fcrlab.options.dates import parse_period
from fcrlab.options.declaration import PATH, Option
from fcrlab.options.model import Options
from fcrlab.options.naming import option_name
from fcrlab.options.numbers import split_list

Method = Literal["settled", "gross"]


class ErcotStudy(Options):
    """The options of `fcrlab ercot`: the files, the settlement method, and what to show."""

    data: Annotated[
        tuple[str, ...], Option("Disclosure and price files, or folders of them.", metavar=PATH)
    ] = ()
    master_list: Annotated[
        str | None,
        Option("A table of batteries. Default: derived from the day-ahead files.", metavar=PATH),
    ] = None
    method: Annotated[
        Method, Option("settled follows ERCOT's settlement. gross overstates, and is to compare.")
    ] = "settled"
    resource: Annotated[
        tuple[str, ...],
        Option("Show only these batteries. * stands for any letters.", None, "NAME", split_list),
    ] = ()
    day: Annotated[
        tuple[str, ...],
        Option("Show only these days, as in 2025-01-01..2025-01-31.", None, "FROM..TO", split_list),
    ] = ()

    def periods(self) -> list[tuple[date, date]]:
        """The first and last day of each period of ERCOT results selected with the option `day`."""
        spans = (parse_period(text, option_name("day"), "UTC") for text in self.day)
        return [(start.date(), (end - timedelta.resolution).date()) for start, end in spans]

    @model_validator(mode="after")
    def _has_real_days(self) -> Self:
        self.periods()
        return self
