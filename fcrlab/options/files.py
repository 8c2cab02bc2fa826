"""Options from a TOML file."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from fcrlab.errors import InputError
from fcrlab.options.declaration import PATH
from fcrlab.options.model import Options, declared_options


def read_options(model: type[Options], path: Path) -> dict[str, Any]:
    """Read a TOML file's option values, unchecked, with each path taken as relative to the file."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    return _resolve_paths(model, parse_toml(content, str(path)), path.parent)


def parse_toml(content: bytes, name: str) -> dict[str, Any]:
    """Parse the content of the TOML file called `name`. No path in it is looked at."""
    try:
        return tomllib.loads(re.sub(r"\r\n?", "\n", content.decode("utf-8-sig")))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'{name} cannot be read as TOML in UTF-8: {error}. Text such as "8%" needs quotes, and '
            "a path with backslashes needs single ones. A number has no commas: write 2.5 or "
            "300_000."
        ) from None


def iter_option_keys(values: Mapping[str, Any], table: str = "") -> Iterator[tuple[str, str]]:
    """Yield each option's name in a parsed TOML file, and its dotted key, such as `invest.spot`."""
    for name, value in values.items():
        yield name, table + name
        if isinstance(value, Mapping):
            yield from iter_option_keys(value, f"{table}{name}.")


def without_group_tables(model: type[Options], values: Mapping[str, Any]) -> dict[str, Any]:
    """The values, with those in a group's table, such as `[debt]`, moved up beside the others."""
    groups = {
        spec.option.group.lower().replace(" ", "_") for spec in declared_options(model).values()
    }
    flat: dict[str, Any] = {}
    for key, value in values.items():
        part = value if key in groups and isinstance(value, Mapping) else {key: value}
        for twice in flat.keys() & part.keys():
            raise InputError(f"{twice} is given twice in the file. Remove one.")
        flat |= part
    return flat


def check_placement(
    values: Mapping[str, Any], model: type[Options], table: str, table_model: type[Options]
) -> None:
    """Raise an error if a key is on the wrong side of a table's header, such as `[invest]`."""
    inside = values.get(table)
    inside = without_group_tables(table_model, inside) if isinstance(inside, Mapping) else {}
    for name in values.keys() & table_model.model_fields.keys() - model.model_fields.keys():
        raise InputError(f"{name} belongs under the line [{table}]. Move it there.")
    for name in inside.keys() & model.model_fields.keys() - table_model.model_fields.keys():
        raise InputError(f"{name} belongs above the line [{table}]. Move it there.")


def _resolve_paths(model: type[Options], values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    def resolve(value: Any) -> Any:
        if isinstance(value, list):
            return [resolve(item) for item in value]
        return folder / Path(value).expanduser() if isinstance(value, str) else value

    values = without_group_tables(model, values)
    result = dict(values)
    for name, spec in declared_options(model).items():
        if issubclass(type(spec.kind), type(Options)):
            check_placement(values, model, name, spec.kind)
    for name in values.keys() & declared_options(model).keys():
        spec = declared_options(model)[name]
        if spec.option.metavar.startswith(PATH):
            result[name] = resolve(values[name])
        elif isinstance(values[name], Mapping) and issubclass(type(spec.kind), type(Options)):
            result[name] = _resolve_paths(spec.kind, values[name], folder)
    return result
