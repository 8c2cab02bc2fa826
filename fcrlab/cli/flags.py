"""Flags made from the models of options, and the few flags that are the command line's own."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from cyclopts import Parameter

from fcrlab.errors import InputError
from fcrlab.options.declaration import Declared, flag_for
from fcrlab.options.files import keys_in, read_options
from fcrlab.options.model import Options, declared_options
from fcrlab.options.naming import use_option_names

Command = Callable[..., int | None]


def flag(metavar: str, text: str, name: str | None = None, *, is_signed: bool = False) -> Parameter:
    """A flag whose help states its own default."""
    return Parameter(
        name=name,
        metavar=metavar,
        help=text,
        show_default=False,
        json_list=False,
        allow_leading_hyphen=is_signed,
    )


JsonFlag = Annotated[bool, flag("", "Print the result as JSON.")]
NoStoreFlag = Annotated[bool, flag("", "Only print, without Prefect or DuckDB.")]


@dataclass(frozen=True)
class Flags:
    """Goes in `Annotated` with a model. `file` names a flag that gives the options as TOML.

    The command has no flag for the options in `without`, and does not use the default of those in
    `no_default`.
    """

    without: tuple[str, ...] = ()
    no_default: tuple[str, ...] = ()
    file: str | None = None


def with_flags(command: Command) -> Command:
    """The command, with a flag for each option of the models that it takes."""
    models: dict[str, tuple[type[Options], Flags]] = {}
    parameters = []
    for name, parameter in inspect.signature(command).parameters.items():
        hint = parameter.annotation
        model, how = get_args(hint)[:2] if get_origin(hint) is Annotated else (hint, Flags())
        if isinstance(model, type(Options)):
            models[name] = model, how
            parameters += _parameters(model, how)
        else:
            parameters.append(parameter)

    def called(*args: Any, **typed: Any) -> int | None:
        spelling: dict[str, str] = {}
        given = {name: _given(*each, typed, spelling) for name, each in models.items()}
        with use_option_names(lambda name: spelling.get(name) or flag_for(name)):
            options = {name: models[name][0].of(values) for name, values in given.items()}
            return command(*args, **typed, **options)

    called.__name__, called.__doc__ = command.__name__, command.__doc__
    called.__annotations__ = {each.name: each.annotation for each in parameters}
    called.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return called


def output_folder(flag: str, text: str) -> Path:
    path = Path(text).expanduser()
    if blocker := next((part for part in (path, *path.parents) if part.is_file()), None):
        raise InputError(f"{flag}: {blocker} is a file, not a folder.")
    return path


def output_file(flag: str, text: str, *suffixes: str) -> Path:
    path = Path(text).expanduser()
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(
            f"{flag} must name a file that ends in {' or '.join(suffixes)}, not {text!r}."
        )
    return output_folder(flag, str(path.parent)) / path.name


def _parameters(model: type[Options], how: Flags) -> list[inspect.Parameter]:
    def parameter(name: str, kind: Any, shown: Parameter, default: Any) -> inspect.Parameter:
        keyword = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(name, keyword, default=default, annotation=Annotated[kind, shown])

    parameters = []
    if how.file:
        shown = flag("FILE.toml", "Options from a file. Flags take the place of its values.")
        parameters.append(parameter(how.file, str | None, shown, None))
    for name, each in declared_options(model).items():
        if each.flag and name not in how.without:
            field = model.model_fields[name]
            # Numbers stay text, since the model reads lists, ranges and percentages.
            kind: Any = bool if each.kind is bool else tuple[str, ...] if each.is_many else str
            text = _help(
                each, None if field.is_required() or name in how.no_default else field.default
            )
            shown = flag(_metavar(each), text, each.flag, is_signed=each.number.is_fraction)
            if how.file and kind is bool:  # to undo what the file says
                opposite = flag_for(name if field.default else f"no_{name}")
                shown = Parameter.combine(shown, Parameter(negative=opposite))
            default = inspect.Parameter.empty if field.is_required() else None
            parameters.append(parameter(name, kind | None, shown, default))
    return parameters


def _given(
    model: type[Options], how: Flags, typed: dict[str, Any], spelling: dict[str, str]
) -> Mapping[str, Any]:
    """Take a model's values out of what was `typed`, and note what each was called."""
    options = declared_options(model)
    flags = {name: typed.pop(name) for name in options if name in typed}
    for name in flags:
        if model.model_fields[name].default is True:  # its flag turns it off
            flags[name] = not flags[name]
    spelling |= {name: each.flag for name, each in options.items() if each.flag}
    path = typed.pop(how.file, None) if how.file else None
    if path is None:
        return flags
    replaced = {other for name in flags for other in (name, *options[name].option.replaces)}
    values = read_options(model, Path(path).expanduser())
    values = {name: value for name, value in values.items() if name not in replaced}
    spelling |= {name: f"{key} in {path}" for name, key in keys_in(values)}
    return values | flags


def _metavar(each: Declared) -> str:
    unit = "SHARE" if each.number.is_fraction else each.number.unit
    by_kind = {bool: "", int: "N"}.get(each.kind, "NAME")
    return each.option.metavar or unit.upper().replace("/", "_PER_", 1).replace("/", "_") or by_kind


def _help(each: Declared, default: Any) -> str:
    if default is True:
        return f"Do not {each.help[0].lower()}{each.help[1:]}"
    value = default[0] if isinstance(default, tuple) and default else default
    if value is None or value is False or value == ():
        return each.help
    return f"{each.help} Default: {f'{value:g}' if isinstance(value, float) else value}."
