"""A formula over project years, written once and worked out by both Polars and a spreadsheet."""

import ast
import operator
from collections.abc import Callable, Mapping
from typing import NamedTuple

import polars as pl


class Cell(NamedTuple):
    """The spreadsheet references for a variable in a cash-flow formula.

    They are its cell in one project year, and its range from year 0 up to that year.
    """

    this_year: str
    years_so_far: str = ""


_OPERATORS: dict[type[ast.operator], tuple[Callable[..., pl.Expr], str]] = {
    ast.Add: (operator.add, "+"),
    ast.Sub: (operator.sub, "-"),
    ast.Mult: (operator.mul, "*"),
    ast.Div: (operator.truediv, "/"),
    ast.Pow: (operator.pow, "^"),
}
# Functions of one year's values.
_FUNCTIONS: dict[str, tuple[Callable[..., pl.Expr], str]] = {
    "max": (pl.max_horizontal, "MAX"),
    "min": (pl.min_horizontal, "MIN"),
}
# Functions of one column's values from year 0 up to this year.
_RUNNING_FUNCTIONS: dict[str, tuple[Callable[..., pl.Expr], str]] = {
    "running_sum": (pl.Expr.cum_sum, "SUM"),
    "running_max": (pl.Expr.cum_max, "MAX"),
}


class Formula:
    """Arithmetic in Python's notation, such as `cost_eur_per_mw * power_mw`.

    It may have numbers, names, `+ - * / **`, `max` and `min`. `running_sum(name)` and
    `running_max(name)` look back over a scenario's years, as a loss that is carried forward must.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self._tree = ast.parse(text, mode="eval").body
        names = (node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name))
        self.names = tuple(
            name for name in dict.fromkeys(names) if name not in _FUNCTIONS | _RUNNING_FUNCTIONS
        )

    def to_polars(self, values: Mapping[str, pl.Expr]) -> pl.Expr:
        """The cash-flow formula as a Polars expression. `values` has one for each of its variables.

        The frame that it is used on must have each `scenario_id`'s years in order.
        """

        def convert(node: ast.expr) -> pl.Expr:
            match node:
                case ast.Constant(int() | float() as number):
                    return pl.lit(float(number))
                case ast.Name(name):
                    return values[name]
                case ast.UnaryOp(ast.USub(), operand):
                    return -convert(operand)
                case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                    return _OPERATORS[type(sign)][0](convert(left), convert(right))
                case ast.Call(ast.Name(function), arguments) if function in _FUNCTIONS:
                    return _FUNCTIONS[function][0](*map(convert, arguments))
                case ast.Call(ast.Name(running), [ast.Name(name)]) if running in _RUNNING_FUNCTIONS:
                    return _RUNNING_FUNCTIONS[running][0](values[name]).over("scenario_id")
            raise self._unsupported(node)

        return convert(self._tree)

    def to_spreadsheet(self, cells: Mapping[str, Cell]) -> str:
        """The cash-flow formula as spreadsheet text, starting with `=`, for one project year.

        `cells` says where each of its variables is on the sheet.
        """

        def convert(node: ast.expr) -> str:
            match node:
                case ast.Constant(int() | float() as number):
                    return repr(number)
                case ast.Name(name):
                    return cells[name].this_year
                case ast.UnaryOp(ast.USub(), operand):
                    return f"-{bracket(operand)}"
                case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                    return f"{bracket(left)}{_OPERATORS[type(sign)][1]}{bracket(right)}"
                case ast.Call(ast.Name(function), arguments) if function in _FUNCTIONS:
                    return f"{_FUNCTIONS[function][1]}({','.join(map(convert, arguments))})"
                case ast.Call(ast.Name(running), [ast.Name(name)]) if running in _RUNNING_FUNCTIONS:
                    return f"{_RUNNING_FUNCTIONS[running][1]}({cells[name].years_so_far})"
            raise self._unsupported(node)

        def bracket(node: ast.expr) -> str:
            # Always, since a spreadsheet ranks - and ^ differently from Python.
            is_compound = isinstance(node, ast.BinOp | ast.UnaryOp)
            return f"({convert(node)})" if is_compound else convert(node)

        return f"={convert(self._tree)}"

    def _unsupported(self, node: ast.expr) -> ValueError:
        return ValueError(f"A formula cannot have {ast.unparse(node)}, as {self.text} does.")
