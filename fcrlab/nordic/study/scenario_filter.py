"""The filter that says which stored Nordic scenarios a command is about."""

from typing import Annotated

from fcrlab.nordic.planning.config import split_markets
from fcrlab.options.declaration import Option
from fcrlab.options.model import Options
from fcrlab.options.numbers import split_list


def _upper(text: str) -> list[str]:
    return split_list(text.upper())


def _lower(text: str) -> list[str]:
    return split_list(text.lower())


class ScenarioFilter(Options):
    """A choice of stored scenarios. Each field is a column of `scenarios`, and an empty one allows
    all.
    """

    scenario_id: Annotated[
        tuple[str, ...],
        Option("Only these Nordic scenarios. Default: all stored.", "--scenario", "ID", _lower),
    ] = ()
    area: Annotated[tuple[str, ...], Option("Only these areas.", metavar="AREA", split=_upper)] = ()
    year: Annotated[tuple[int, ...], Option("Only these price years.", metavar="YEAR")] = ()
    rules: Annotated[tuple[str, ...], Option("Only these rules.", split=_lower)] = ()
    source: Annotated[
        tuple[str, ...],
        Option("Only these price sources, such as statnett or sample.", split=_lower),
    ] = ()
    strategy: Annotated[tuple[str, ...], Option("Only these strategies.", split=_lower)] = ()
    markets: Annotated[
        tuple[str, ...],
        Option("Only these choices of markets.", metavar="A+B", split=split_markets),
    ] = ()

    @property
    def given(self) -> dict[str, tuple[str | int, ...]]:
        """The fields of the scenario filter that the user has set, with their values."""
        return {name: values for name, values in self if values}
