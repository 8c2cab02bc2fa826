"""The options of an ERCOT study."""

from typing import Annotated, Literal

from fcrlab.options.declaration import PATH, Option
from fcrlab.options.model import Options

Method = Literal["settled", "gross"]


class ErcotStudy(Options):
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
