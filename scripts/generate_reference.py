"""Write the manual's generated pages, from the option models, the SQL schema and the docstrings.

Usage: python scripts/generate_reference.py

A test fails if a page in `docs` is not what this script would write.
"""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from cyclopts import Parameter

import fcrlab
from fcrlab.cli import SUMMARIES
from fcrlab.cli.commands import COMMANDS
from fcrlab.cli.flags import Flags
from fcrlab.flows import belgium, ercot, nordic
from fcrlab.options.declaration import flag_for
from fcrlab.options.model import Options, declared_options
from fcrlab.store.schema import table_definitions

DOCS = Path(__file__).parents[1] / "docs"
NOTICE = "<!-- Written by scripts/generate_reference.py. Change its sources, and not this page. -->"
FLOWS = (nordic.sweep, nordic.yearly, nordic.refresh, belgium.belgium, ercot.ercot)
# An option is described under the first command that has it, so these come first.
MAIN_COMMANDS = ("init", "run", "invest")

Row = tuple[str, ...]

OPTIONS_INTRODUCTION = """\
This page lists every command's options. `fcrlab COMMAND --help` shows the same. An option that several commands share is
described under the first of them.

- The **name** is what an option is called in a study file, in a flow's parameters and in Python.
- After a flag, a share or a rate may be written `0.08`, `8` or `8%`. A bare `1` is 100%. A rate that reads two ways,
  such as `0.5`, needs its percent sign. A number in a file or in Python is always a fraction, but text such as `"8%"`
  is read as it is after a flag.
- In `run` and `belgium`, numbers take lists (`1,2,4`) and inclusive ranges (`0.5:4:0.5`), and names take lists.
- In a file, an option of a **group** may stand alone, or in a table that is named after the group, such as `[debt]` or
  `[running_costs]`. In a study file, the options of `invest` go under `[invest]`, or in a table such as `[invest.debt]`.
"""
TABLES_INTRODUCTION = """\
These are the tables of `results.duckdb`. The same descriptions are stored in the database, as the comments of its tables
and columns. A name that ends in `_pct` runs from 0 to 100. [Query the results](../guides/query.md) has examples.
"""
PYTHON_INTRODUCTION = """\
The names on this page are public, together with the [command line](reference/options.md), the flows' parameters and the
[tables](reference/tables.md). Everything else may change. [Use fcrlab from Python](guides/python.md) has examples.

None of the functions starts Prefect. Frames are Polars frames. A share or a rate that is given as a number is a fraction,
so 0.08 is 8%. `help(fcrlab.estimate)` gives the meaning, the unit and the range of each keyword argument, as does the
[list of options](reference/options.md).
"""
FLOWS_INTRODUCTION = """\
Called directly, a flow uses Prefect's own settings to find or start a server. Read its results from the tables. Its
parameters have the names of the [options](reference/options.md).
"""


def format_table(headings: Sequence[str], rows: Iterable[Row]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(
        "| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines
    )


def as_code(text: str) -> str:
    return f"`{text}`" if text else ""


def format_default(value: Any) -> str:
    value = value[0] if isinstance(value, tuple) and value else value
    if value is None or value == () or value == "":
        return ""
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:g}" if isinstance(value, int | float) else as_code(str(value))


def model_rows(model: type[Options], settings: Flags) -> Iterator[tuple[str, Row]]:
    """The group and the table row of each option in a model."""
    if settings.file:
        text = "A TOML file of options. Flags take the place of its values."
        yield "", (as_code(flag_for(settings.file)), "", "", text)
    for name, spec in declared_options(model).items():
        if name not in settings.without:
            field = model.model_fields[name]
            default = "required" if field.is_required() else format_default(field.default)
            if name in settings.no_default:
                default = ""
            yield spec.option.group, (as_code(spec.flag), as_code(name), default, spec.help)


def command_rows(command: Callable[..., Any]) -> Iterator[tuple[str, Row]]:
    """The group and the table row of each option and argument of a command."""
    for name, parameter in inspect.signature(command).parameters.items():
        hint = parameter.annotation
        kind, settings = get_args(hint)[:2] if get_origin(hint) is Annotated else (hint, Flags())
        if isinstance(settings, Parameter):
            is_flag = parameter.kind is inspect.Parameter.KEYWORD_ONLY
            flag = next(iter(settings.name or ()), flag_for(name) if is_flag else name.upper())
            yield "", (as_code(flag), "", "", str(settings.help))
        else:
            yield from model_rows(kind, settings)


def list_commands() -> Iterator[tuple[str, str, Callable[..., Any]]]:
    for name in dict.fromkeys([*MAIN_COMMANDS, *SUMMARIES]):
        if isinstance(command := COMMANDS[name], tuple):
            for each in command:
                yield f"{name} {each.__name__}", inspect.getdoc(each) or "", each
        else:
            yield name, SUMMARIES[name], command


def options_page() -> Iterator[str]:
    yield f"# Options\n\n{OPTIONS_INTRODUCTION}"
    first_command: dict[Row, str] = {}
    for name, summary, command in list_commands():
        yield f"## fcrlab {name}\n\n{summary}\n"
        groups: dict[str, list[Row]] = {"": []}
        repeated: dict[str, list[str]] = {}
        for group, row in command_rows(command):
            if first_command.setdefault(row, name) == name:
                groups.setdefault(group, []).append(row)
            elif row[0]:
                repeated.setdefault(first_command[row], []).append(row[0])
        if repeated:
            yield "".join(
                f"- As in [`{other}`](#fcrlab-{other.replace(' ', '-')}): {', '.join(flags)}\n"
                for other, flags in repeated.items()
            )
        for group, rows in groups.items():
            if group:
                yield f"### {group}\n"
            if rows:
                yield format_table(("Flag", "Name", "Default", "Meaning"), rows)


def tables_page() -> Iterator[str]:
    yield f"# Tables\n\n{TABLES_INTRODUCTION}"
    for name, table in sorted(table_definitions().items()):
        if not name.startswith("fcrlab_"):
            yield f"## {name}\n\n{table.comment}\n"
            rows = ((as_code(column.name), column.type, column.comment) for column in table.columns)
            yield format_table(("Column", "Type", "Meaning"), rows)


def format_call(name: str, function: Callable[..., Any]) -> str:
    """A function's signature without its annotations, as an indented block of code."""
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    call = f"{name}{signature.replace(parameters=bare, return_annotation=signature.empty)}"
    lines = [""]
    for word in call.split(" "):
        if len(lines[-1]) + len(word) > 96:
            lines.append("   ")
        lines[-1] += f" {word}"
    return "".join(f"   {line}\n" for line in lines)


def describe(thing: Any) -> str:
    """A docstring without its list of arguments, which the page of options has."""
    return re.split(r"\n\n(?:Keyword )?Args:", inspect.getdoc(thing) or "")[0] + "\n"


def python_page() -> Iterator[str]:
    yield f"# The Python interface\n\n{PYTHON_INTRODUCTION}"
    for name in fcrlab.__all__:
        thing = getattr(fcrlab, name)
        yield f"## fcrlab.{name}\n"
        if thing is not fcrlab.InputError:
            yield format_call(name, thing)
        yield describe(thing)
    yield f"## The flows\n\n{FLOWS_INTRODUCTION}"
    for flow in FLOWS:
        yield f"### {flow.fn.__module__}.{flow.fn.__name__}\n"
        yield format_call(flow.fn.__name__, flow.fn)
        yield describe(flow.fn)


def generate_pages() -> dict[Path, str]:
    """The text of each generated page, by its path."""
    pages = {
        "reference/options.md": options_page,
        "reference/tables.md": tables_page,
        "python.md": python_page,
    }
    return {DOCS / name: "\n".join([f"{NOTICE}\n", *page()]) for name, page in pages.items()}


if __name__ == "__main__":
    for path, text in generate_pages().items():
        path.write_text(text, "utf-8", newline="\n")
