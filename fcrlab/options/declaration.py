"""What is declared about one option, and how its values are read."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from fcrlab.errors import InputError
from fcrlab.options.naming import option_name
from fcrlab.options.numbers import Number, check_value_count, decimals, split_list

# A value of this kind is relative to the file that gives it.
PATH = "PATH"


@dataclass(frozen=True)
class Option:
    """A user option's help text and command-line settings, declared in its field's `Annotated`.

    The field itself gives the type, the `Number` or `Literal`, and the default. `flag` is needed
    only if it is not the field's name; "" means that there is none. `split` cuts text into values.
    A flag overrides the same option in an options file, and those named in `replaces`.
    `group` is its heading in `--help`, and names the table that may hold it in an options file.
    """

    help: str
    flag: str | None = None
    metavar: str = ""
    split: Callable[[str], Sequence[str]] | None = None
    replaces: tuple[str, ...] = ()
    aliases: tuple[tuple[str, str], ...] = ()  # other words for its choices
    group: str = ""
    is_series: bool = False  # its values are one series, in which a repeat counts


@dataclass(frozen=True)
class OptionSpec:
    """All that is declared about one user option: its name, type, range, help and flag.

    It is taken from the field's annotation. `kind` is the type of one value, and `is_many` says
    whether the option takes several.
    """

    name: str
    option: Option
    kind: Any
    number: Number
    is_many: bool

    @classmethod
    def of(cls, name: str, annotation: Any) -> "OptionSpec":
        """Build a user option's specification from its field's name and type annotation."""
        parts = list(_annotation_parts(annotation))
        [option] = (part for part in parts if isinstance(part, Option))
        number = next((part for part in parts if isinstance(part, Number)), Number())
        return cls(name, option, parts[-1], number, tuple in parts)

    @property
    def flag(self) -> str:
        """The option's command-line flag, or "" if it has none."""
        return flag_for(self.name) if self.option.flag is None else self.option.flag

    @property
    def choices(self) -> dict[str, Any]:
        """The allowed values by their text, or nothing if the option is not a `Literal`."""
        is_literal = get_origin(self.kind) is Literal
        return {str(choice): choice for choice in get_args(self.kind)} if is_literal else {}

    @property
    def help(self) -> str:
        """The option's help text, followed by its choices or its range."""
        if self.choices:
            return f"{self.option.help} One of {', '.join(self.choices)}."
        allowed = self.number.allowed
        return (
            f"{self.option.help} {allowed[0].upper()}{allowed[1:]}."
            if allowed
            else self.option.help
        )

    @property
    def form_help(self) -> str:
        """The help text for Prefect's form, where a number is taken as it stands."""
        text = self.help
        if self.number.is_fraction:
            text += " A fraction: 0.08 is 8%."
        if self.is_many and self.kind in (int, float):
            text += " Or text, as in 1,2,4 or first:last:step."
        return text

    def read(self, given: Any) -> Any:
        """Parse what was given into the option's value, or into a tuple if it takes several.

        It may be one value or several, each as itself or as it would be typed after a flag.
        """
        is_one = isinstance(given, str | Mapping | BaseModel) or not isinstance(given, Iterable)
        values = [
            value for item in ([given] if is_one else given) for value in self._parse_values(item)
        ]
        if self.is_many:
            if self.kind in (int, float):
                check_value_count(option_name(self.name), len(values))
            return tuple(values)
        if len(values) != 1:
            point = " Write decimals with a point." if self.kind is float else ""
            raise InputError(
                f"{option_name(self.name)} takes one value, not {len(values):,}.{point}"
            )
        return values[0]

    def _parse_values(self, given: Any) -> Sequence[Any]:
        if isinstance(given, PurePath):
            return [str(given)]
        if isinstance(given, Mapping) and self.option.split:
            given = ",".join(f"{name}={value}" for name, value in given.items())
        if not isinstance(given, str):
            if isinstance(given, bool) and self.kind is not bool:
                raise InputError(f"{option_name(self.name)} takes a value, not {given}.")
            value = given.item() if getattr(given, "shape", None) == () else given  # NumPy's
            # Ids are made from these, so 0.0 and -0.0 must be one value.
            return [value + 0.0 if isinstance(value, float) else value]
        if self.is_many:
            if not given:  # as a path, it would be the whole working folder
                raise InputError(f"{option_name(self.name)} is given as empty text.")
            if self.option.split and not all(split_list(given)):
                raise InputError(f"{option_name(self.name)} is given as empty text, in a list.")
        if self.kind in (int, float):
            numbers = decimals(option_name(self.name), given, self.number.unit)
            return numbers if self.kind is int else [float(number + 0) for number in numbers]
        if self.choices:
            pairs = (*self.choices.items(), *self.option.aliases)
            choices = {_normalise_choice(text): choice for text, choice in pairs}
            return [choices.get(_normalise_choice(word), word) for word in split_list(given)]
        return self.option.split(given) if self.option.split else [given]


def _normalise_choice(word: str) -> str:
    return word.lower().replace("-", "").replace("_", "")


def flag_for(name: str) -> str:
    """The default command-line flag for an option's name: `soc_min` gives `--soc-min`."""
    return "--" + name.replace("_", "-")


def _annotation_parts(annotation: Any) -> Iterator[Any]:
    """Its metadata and `tuple`, from the outside in, and last the type of one value."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from arguments[1:]
    elif origin in (tuple, Sequence):
        yield tuple
    elif origin not in (Union, UnionType):
        yield annotation
        return
    yield from _annotation_parts(
        next(argument for argument in arguments if argument is not NoneType)
    )
