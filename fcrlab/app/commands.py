"""Options as a shell command, and as the lines of a TOML file."""

import json
from collections.abc import Mapping
from typing import Any

from fcrlab.options.model import Options, declared_options
from fcrlab.shell import join_words
from fcrlab.store.home import Home


def format_command(
    words: str, values: Mapping[type[Options], Mapping[str, Any]], home: Home
) -> str:
    """The shell command that starts with `words`, and has a flag for each model's `values`."""
    parts = []
    for model, its_values in values.items():
        for name, value in its_values.items():
            flag = _flag(model, name)
            for item in value if isinstance(value, list) else [value]:
                if item is True:
                    parts.append(flag)
                else:
                    parts += [f"{flag}={item}"] if str(item).startswith("-") else [flag, str(item)]
    if home != Home.at():
        parts += ["--home", str(home.path)]
    return f"{words} {join_words(parts)}".strip()


def format_toml(values: Mapping[str, Any]) -> list[str]:
    """A line of TOML for each value, which is written as in JSON."""
    return [f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in values.items()]


def _flag(model: type[Options], name: str) -> str:
    """An option without a flag of its own is given with that of the option that replaces it."""
    specs = declared_options(model)
    stand_ins = (spec.flag for spec in specs.values() if name in spec.option.replaces)
    return specs[name].flag or next(stand_ins)
