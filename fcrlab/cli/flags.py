"""Flags made from the models of options, and the few flags that are the command line's own."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from cyclopts import Group, Parameter

from fcrlab.errors import InputError
from fcrlab.options.declaration import OptionSpec, flag_for
from fcrlab.options.files import iter_option_keys, read_options
from fcrlab.options.model import Options, declared_options
from fcrlab.options.naming import use_option_names

Command = Callable[..., int | None]


def flag(metavar: str, text: str, name: str | None = None, *, is_signed: bool = False) -> Parameter:
    """The Cyclopts settings of a flag with the help `text`, which must state any default itself.

    With `is_signed`, its value may begin with a minus.
    """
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
    """A marker that tells a command how to turn a class of options into command-line flags.

    It goes in `Annotated` with that class. `file` names a flag that gives the options as TOML. The
    command has no flag for the options in `without`, and does not use the default of those in
    `no_default`.
    """

    without: tuple[str, ...] = ()
    no_default: tuple[str, ...] = ()
    file: str | None = None


def with_flags(command: Command) -> Command:
    """Decorate a command so that each field of its options classes becomes a command-line flag."""
    models: dict[str, tuple[type[Options], Flags]] = {}
    parameters = []
    for name, parameter in inspect.signature(command).parameters.items():
        hint = parameter.annotation
        model, settings = get_args(hint)[:2] if get_origin(hint) is Annotated else (hint, Flags())
        if isinstance(model, type(Options)):
            models[name] = model, settings
            parameters += _flag_parameters(model, settings)
        else:
            parameters.append(parameter)

    def run_command(*args: Any, **arguments: Any) -> int | None:
        spelling: dict[str, str] = {}
        given = {
            name: _take_model_values(model, settings, arguments, spelling)
            for name, (model, settings) in models.items()
        }
        with use_option_names(lambda name: spelling.get(name) or flag_for(name)):
            options = {name: models[name][0].of(values) for name, values in given.items()}
            return command(*args, **arguments, **options)

    run_command.__name__, run_command.__doc__ = command.__name__, command.__doc__
    run_command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    run_command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return run_command


def output_folder(flag: str, text: str) -> Path:
    """The output folder that a command-line flag names.

    Raises `InputError` if a file is in the way.
    """
    path = Path(text).expanduser()
    if blocker := next((part for part in (path, *path.parents) if part.is_file()), None):
        raise InputError(f"{flag}: {blocker} is a file, not a folder.")
    return path


def output_file(flag: str, text: str, *suffixes: str) -> Path:
    """The output file that a command-line flag names, which must end in one of the `suffixes`."""
    path = Path(text).expanduser()
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(
            f"{flag} must name a file that ends in {' or '.join(suffixes)}, not {text!r}."
        )
    return output_folder(flag, str(path.parent)) / path.name


def _flag_parameters(model: type[Options], settings: Flags) -> list[inspect.Parameter]:
    def parameter(
        name: str, kind: Any, cli_parameter: Parameter, default: Any
    ) -> inspect.Parameter:
        keyword = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(
            name, keyword, default=default, annotation=Annotated[kind, cli_parameter]
        )

    parameters, groups = [], dict[str, Group]()
    if settings.file:
        cli_parameter = flag(
            "FILE.toml", "Options from a file. Flags take the place of its values."
        )
        parameters.append(parameter(settings.file, str | None, cli_parameter, None))
    for name, spec in declared_options(model).items():
        if spec.flag and name not in settings.without:
            field = model.model_fields[name]
            # Numbers stay text, since the model reads lists, ranges and percentages.
            kind: Any = bool if spec.kind is bool else tuple[str, ...] if spec.is_many else str
            text = _flag_help(
                spec, None if field.is_required() or name in settings.no_default else field.default
            )
            cli_parameter = flag(_metavar(spec), text, spec.flag, is_signed=spec.number.is_fraction)
            if spec.option.group:
                group = groups.setdefault(
                    spec.option.group, Group(spec.option.group, sort_key=len(groups) + 1)
                )
                cli_parameter = Parameter.combine(cli_parameter, Parameter(group=group))
            if settings.file and kind is bool:  # to undo what the file says
                opposite = flag_for(name if field.default else f"no_{name}")
                cli_parameter = Parameter.combine(cli_parameter, Parameter(negative=opposite))
            default = inspect.Parameter.empty if field.is_required() else None
            parameters.append(parameter(name, kind | None, cli_parameter, default))
    return parameters


def _take_model_values(
    model: type[Options], settings: Flags, arguments: dict[str, Any], spelling: dict[str, str]
) -> Mapping[str, Any]:
    """Take a model's values out of the `arguments`, and put their typed names in `spelling`."""
    options = declared_options(model)
    flags = {name: arguments.pop(name) for name in options if name in arguments}
    for name in flags:
        if model.model_fields[name].default is True:  # its flag turns it off
            flags[name] = not flags[name]
    # An unknown key in an earlier model's file keeps its name, even if it is an option here.
    spelling |= {name: spec.flag for name, spec in options.items() if spec.flag} | spelling
    path = arguments.pop(settings.file, None) if settings.file else None
    if path is None:
        return flags
    replaced = {other for name in flags for other in (name, *options[name].option.replaces)}
    values = read_options(model, Path(path).expanduser())
    values = {name: value for name, value in values.items() if name not in replaced}
    spelling |= {name: f"{key} in {path}" for name, key in iter_option_keys(values)}
    return values | flags


def _metavar(spec: OptionSpec) -> str:
    unit = "SHARE" if spec.number.is_fraction else spec.number.unit
    if spec.option.metavar:
        return spec.option.metavar
    if unit:
        return unit.upper().replace("/", "_PER_", 1).replace("/", "_")
    return {bool: "", int: "N"}.get(spec.kind, "NAME")


def _flag_help(spec: OptionSpec, default: Any) -> str:
    if default is True:
        return f"Do not {spec.help[0].lower()}{spec.help[1:]}"
    value = default[0] if isinstance(default, tuple) and default else default
    if value is None or value is False or value == ():
        return spec.help
    text = f"{value:g}" if isinstance(value, float) else value
    return f"{spec.help} Default: {text}."
