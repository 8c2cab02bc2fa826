"""A formula over project years, written once and worked out by both NumPy and a spreadsheet."""

import ast
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fcrlab.investment.finance import Floats

# An array with a row for each project year and a column for each scenario, or one number for all.
# None is an assumption that was not given.
Values = Mapping[str, Floats | float | None]


class Cell(NamedTuple):
    """The spreadsheet references for a name in a formula, as seen from one project year.

    An input has only `this_year`. In year 0, `last_year` is the number 0.
    """

    this_year: str
    last_year: str = ""
    years_so_far: str = ""
    all_years: str = ""


_OPERATORS: dict[type[ast.AST], tuple[Callable[..., Any], str]] = {
    ast.Add: (np.add, "+"),
    ast.Sub: (np.subtract, "-"),
    ast.Mult: (np.multiply, "*"),
    ast.Div: (np.divide, "/"),
    ast.Pow: (np.power, "^"),
    ast.Gt: (np.greater, ">"),
    ast.LtE: (np.less_equal, "<="),
}
_RUNS = ({ast.Add, ast.Sub}, {ast.Mult, ast.Div})
_FUNCTIONS: dict[str, tuple[Callable[..., Any], str]] = {
    "max": (np.maximum, "MAX"),
    "min": (np.minimum, "MIN"),
}


class Formula:
    """Arithmetic in Python's notation, such as `cost_eur_per_mw * power_mw`.

    It may have numbers, names, `+ - * / **`, `max(a, b)`, `min(a, b)`, and `a if x > y else b`,
    also with `<=`. `None` is an empty cell. These functions take a name:

        is_given(name)        whether an assumption has a value; without one it counts as 0
        previous(name)        its value in the year before, or 0; it may be the formula's own line
        total(name)           its sum over all years
        sum_of_last(name, n)  its sum over this year and the n − 1 before
    """

    def __init__(self, text: str) -> None:
        self._tree = ast.parse(text, mode="eval").body
        nodes = list(ast.walk(self._tree))
        functions = {node.func for node in nodes if isinstance(node, ast.Call)}
        names = (node.id for node in nodes if isinstance(node, ast.Name) and node not in functions)
        self.text, self.names = text, tuple(dict.fromkeys(names))

    def evaluate(self, values: Values) -> Any:
        """The formula's value in every project year and scenario."""

        def convert(node: ast.expr) -> Any:
            match node:
                case ast.Constant(number):
                    return np.nan if number is None else number
                case ast.Name(name):
                    return 0.0 if values[name] is None else values[name]
                case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]) if (
                    type(sign) in _OPERATORS
                ):
                    return _OPERATORS[type(sign)][0](convert(left), convert(right))
                case ast.IfExp(condition, if_true, if_false):
                    return np.where(convert(condition), convert(if_true), convert(if_false))
                case ast.Call(ast.Name(function), [first, second]) if function in _FUNCTIONS:
                    return _FUNCTIONS[function][0](convert(first), convert(second))
                case ast.Call(ast.Name("is_given"), [ast.Name(name)]):
                    return values[name] is not None
                case ast.Call(ast.Name("previous"), [ast.Name() as line]):
                    return _delayed(convert(line), 1)
                case ast.Call(ast.Name("total"), [ast.Name() as line]):
                    return convert(line).sum(axis=0)
                case ast.Call(ast.Name("sum_of_last"), [ast.Name() as line, years]):
                    running = convert(line).cumsum(axis=0)
                    return running - _delayed(running, int(convert(years)))
            raise self._unsupported(node)

        # Both branches of an `if` are worked out, and the one not taken may divide by 0.
        with np.errstate(all="ignore"):
            return convert(self._tree)

    def to_spreadsheet(self, cells: Mapping[str, Cell]) -> str:
        """The formula as spreadsheet text, starting with `=`, for one project year.

        `cells` says where each of its names is, and `project_year` too.
        """

        def convert(node: ast.expr) -> str:
            match node:
                case ast.Constant(number):
                    return '""' if number is None else repr(number)
                case ast.Name(name):
                    return cells[name].this_year
                case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]) if (
                    type(sign) in _OPERATORS
                ):
                    # A run of sums, or of products, reads from the left in both languages.
                    is_run = isinstance(left, ast.BinOp) and any(
                        {type(sign), type(left.op)} <= run for run in _RUNS
                    )
                    start = convert(left) if is_run else bracket(left)
                    return f"{start}{_OPERATORS[type(sign)][1]}{bracket(right)}"
                case ast.IfExp(condition, if_true, if_false):
                    return f"IF({convert(condition)},{convert(if_true)},{convert(if_false)})"
                case ast.Call(ast.Name(function), [first, second]) if function in _FUNCTIONS:
                    return f"{_FUNCTIONS[function][1]}({convert(first)},{convert(second)})"
                case ast.Call(ast.Name("is_given"), [ast.Name(name)]):
                    return f"ISNUMBER({cells[name].this_year})"
                case ast.Call(ast.Name("previous"), [ast.Name(name)]):
                    return cells[name].last_year
                case ast.Call(ast.Name("total"), [ast.Name(name)]):
                    return f"SUM({cells[name].all_years})"
                case ast.Call(ast.Name("sum_of_last"), [ast.Name(name), years]):
                    year = cells["project_year"]
                    is_recent = f'">"&({year.this_year}-{bracket(years)})'
                    return f"SUMIF({year.years_so_far},{is_recent},{cells[name].years_so_far})"
            raise self._unsupported(node)

        def bracket(node: ast.expr) -> str:
            return f"({convert(node)})" if isinstance(node, ast.BinOp) else convert(node)

        return f"={convert(self._tree)}"

    def _unsupported(self, node: ast.expr) -> ValueError:
        return ValueError(f"A formula cannot have {ast.unparse(node)}, as {self.text} does.")


def _delayed(values: Floats, years: int) -> Floats:
    """Each row as it was so many years before, and 0 before the first."""
    delayed = np.zeros_like(values)
    delayed[years:] = values[: max(len(values) - years, 0)]
    return delayed
