"""The workbook's checks of its inputs, which allow what `invest` allows."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from fcrlab.investment.assumptions import Assumptions
from fcrlab.options.model import declared_options
from fcrlab.report.sheet_grid import Content

_CONTRACTS = ("toll_eur_per_mw_year", "floor_eur_per_mw_year")
ALL_VALID = "The inputs are valid."


class InputCheck(NamedTuple):
    """The `condition` that the input in `cell` must meet, and its `message` for the user."""

    cell: str
    condition: str
    message: str


def list_checks(cells: Mapping[str, str]) -> list[InputCheck]:
    """A check for each input, given the address of each by its name."""
    options, defaults, checks = declared_options(Assumptions), Assumptions(), []
    for name, cell in cells.items():
        conditions, message = [f"ISNUMBER({cell})"], "Give a number"
        if name in options:
            number = options[name].number
            if name.endswith("_years"):
                conditions.append(f"N({cell})=INT(N({cell}))")
                message = "Give a whole number"
            limits = {">=": number.low, "<=": number.high}
            conditions += [f"{cell}{sign}{at}" for sign, at in limits.items() if at is not None]
            message += f" that is {number.allowed}" if number.allowed else ""
        if name in _CONTRACTS:
            conditions.append(f"COUNT({','.join(cells[each] for each in _CONTRACTS)})<2")
            message += ", for a toll or a floor but not both"
        condition = f"AND({','.join(conditions)})"
        if name in options and getattr(defaults, name) is None:
            condition, message = f"OR(ISBLANK({cell}),{condition})", f"{message}, or leave it empty"
        checks.append(InputCheck(cell, condition, f"{message}."))
    return checks


def add_validation(sheet: Any, checks: list[InputCheck]) -> None:
    """Have the spreadsheet refuse a wrong input as it is typed."""
    for cell, condition, message in checks:
        rule = {"validate": "custom", "value": f"={condition}", "error_message": message}
        sheet.data_validation(cell, rule | {"ignore_blank": False})


def verdict(checks: list[InputCheck]) -> Content:
    """A cell that names any wrong inputs, since pasting gets past a spreadsheet's validation."""
    wrong = "&".join(f'IF({check.condition},""," {check.cell}")' for check in checks)
    formula = f'=IF({wrong}="","{ALL_VALID}","NOT VALID. Check"&{wrong})'
    return Content(ALL_VALID, formula=formula, style="bold")
