"""How two appraisals differ, in words: first in what was simulated, then in the assumptions."""

from collections.abc import Iterator
from pathlib import PurePath
from typing import Any, NamedTuple

import polars as pl

from fcrlab.formatting import format_count, join_with_and
from fcrlab.investment.energy_prices import describe_energy_prices
from fcrlab.nordic.study.scenario import PARAMETERS
from fcrlab.nordic.study.setting_names import describe_setting_name, describe_with_unit
from fcrlab.report.appraisals import StoredAppraisal

NO_DIFFERENCE = "name alone"
_MAX_LISTED = 4
# These move the NPV most, so they are named first.
_MAIN_SETTINGS = ("markets", "strategy", "rules", "area", "year", "source", "price_impact")
_ENERGY_PRICE_FIELDS = ("spot", "spot_eur_per_mwh")


class _Difference(NamedTuple):
    what: str
    ours: str
    theirs: str


def describe_differences(
    appraisal: StoredAppraisal, other: StoredAppraisal, scenarios: pl.DataFrame, limit: int = 99
) -> str:
    """How an appraisal differs from another, as in `price trend (-3%, not 0%)`.

    `scenarios` has those of both. Only the first `limit` differences are spelt out.
    """
    ours, theirs = (
        scenarios.filter(pl.col("scenario_id").is_in(list(each.scenario_ids)))
        for each in (appraisal, other)
    )
    found = [*_compare_scenarios(ours, theirs), *_compare_assumptions(appraisal, other)]
    if not found and appraisal.scenario_ids != other.scenario_ids:
        found = [_Difference("scenarios", f"{len(ours):,} of them", f"the other's {len(theirs):,}")]
    texts = [f"{what} ({ours}, not {theirs})" for what, ours, theirs in found[:limit]]
    if len(found) > limit:
        texts.append(format_count(len(found) - limit, "more way"))
    return join_with_and(texts) or NO_DIFFERENCE


def _compare_scenarios(ours: pl.DataFrame, theirs: pl.DataFrame) -> Iterator[_Difference]:
    for name in dict.fromkeys((*_MAIN_SETTINGS, "size", *PARAMETERS)):
        if name not in ("power_mw", "energy_mwh"):
            values = [_list_values(rows, name) for rows in (ours, theirs)]
            if values[0] != values[1]:
                what = "sizes" if name == "size" else describe_setting_name(name)
                yield _Difference(what, *map(_shorten, values))


def _list_values(scenarios: pl.DataFrame, name: str) -> list[str]:
    if name == "size":
        sizes = sorted(scenarios.select("power_mw", "energy_mwh").unique().rows())
        return [f"{mw:g} MW / {mwh:g} MWh" for mw, mwh in sizes]
    return [describe_with_unit(name, value) for value in scenarios[name].unique().sort()]


def _shorten(texts: list[str]) -> str:
    if len(texts) > _MAX_LISTED:
        return f"{len(texts):,} from {texts[0]} to {texts[-1]}"
    return " or ".join(texts)


def _compare_assumptions(ours: StoredAppraisal, theirs: StoredAppraisal) -> Iterator[_Difference]:
    for name in ours.assumptions.model_dump():
        values = [getattr(each.assumptions, name) for each in (ours, theirs)]
        if values[0] != values[1] and name not in _ENERGY_PRICE_FIELDS:
            texts = (_describe_assumption(name, value) for value in values)
            yield _Difference(describe_setting_name(name), *texts)
    energy_prices = [
        describe_energy_prices(each.assumptions, pl.Series(each.spot_sources))
        for each in (ours, theirs)
    ]
    if energy_prices[0] != energy_prices[1]:
        yield _Difference("energy prices", *energy_prices)


def _describe_assumption(name: str, value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(f"{number:g}" for number in value) or "none"
    return PurePath(value).name if name == "outlook" and value else describe_with_unit(name, value)
