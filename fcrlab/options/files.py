"""Options from a TOML file."""

import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from fcrlab.errors import InputError
from fcrlab.options.declaration import PATH
from fcrlab.options.model import Options, declared_options


def read_options(model: type[Options], path: Path) -> dict[str, Any]:
    """The file's values, not yet checked, with each path taken as relative to the file."""
    try:
        values = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(
            f"{path} cannot be read as TOML in UTF-8: {error}. Text needs quotes, and a path "
            "with backslashes needs single ones."
        ) from None
    return _anchored(model, values, path.parent)


def keys_in(values: Mapping[str, Any], table: str = "") -> Iterator[tuple[str, str]]:
    """Each option's name, and its key with the table that it stands in."""
    for name, value in values.items():
        yield name, table + name
        if isinstance(value, Mapping):
            yield from keys_in(value, f"{table}{name}.")


def _anchored(model: type[Options], values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    def anchored(value: Any) -> Any:
        if isinstance(value, list):
            return [anchored(each) for each in value]
        return folder / Path(value).expanduser() if isinstance(value, str) else value

    result = dict(values)
    for name in values.keys() & declared_options(model).keys():
        each = declared_options(model)[name]
        if each.option.metavar.startswith(PATH):
            result[name] = anchored(values[name])
        elif isinstance(values[name], Mapping) and issubclass(type(each.kind), type(Options)):
            result[name] = _anchored(each.kind, values[name], folder)
    return result
