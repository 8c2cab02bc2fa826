"""Options that several commands share, and lists and ranges of values."""

from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fcrlab.errors import InputError

# Prefect takes at most 512 KiB of parameters.
MAX_AXIS_VALUES = 20_000


def option(metavar: str, text: str) -> Parameter:
    """An option whose help states its own default. Numbers come as text, for `numbers`."""
    return Parameter(
        metavar=metavar,
        help=text,
        show_default=False,
        json_list=False,
        allow_leading_hyphen=metavar == "SHARE",
    )


HomeOption = Annotated[
    str | None,
    Parameter(metavar="DIR", help="The store's folder. Default: FCRLAB_HOME, or ./fcrlab-data."),
]
JsonOption = Annotated[bool, Parameter(help="Print the result as JSON.", show_default=False)]
NoStoreOption = Annotated[bool, option("", "Only print, without Prefect or DuckDB.")]
Texts = tuple[str, ...]
ClusterOption = Annotated[
    str | None,
    Parameter(metavar="ADDRESS", help="Compute on this Dask scheduler, or on `local` processes."),
]


def words(texts: Sequence[str]) -> list[str]:
    return [word.strip() for text in texts for word in text.split(",")]


def numbers(flag: str, texts: Sequence[str], *, share: bool = False) -> list[float]:
    """Values such as `1,2,4` or the inclusive `0.5:4:0.5`. A `share` may be in percent."""
    return [float(value) for value in _decimals(flag, texts, share)]


def whole_numbers(flag: str, texts: Sequence[str]) -> list[int]:
    values = _decimals(flag, texts, share=False)
    for value in values:
        if value != value.to_integral_value():
            raise InputError(f"{flag} takes whole numbers, not {value}.")
    return [int(value) for value in values]


def number(flag: str, text: str, *, share: bool = False) -> float:
    values = numbers(flag, [text], share=share)
    if len(values) != 1:
        raise InputError(f"{flag} takes one number, with a decimal point, not {text!r}.")
    return values[0]


def optional_number(flag: str, text: str | None, *, share: bool = False) -> float | None:
    return None if text is None else number(flag, text, share=share)


def optional_rate(flag: str, text: str | None) -> float | None:
    """A small share, for which 0.5 is as likely to mean 0.5% as 50%."""
    if text and "%" not in text and 0.25 < abs(value := number(flag, text)) <= 1:
        raise InputError(f"{flag}: {text} reads two ways. Write {value:g}% or {100 * value:g}%.")
    return optional_number(flag, text, share=True)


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


def check_cluster(cluster: str | None) -> None:
    from importlib.util import find_spec

    if cluster and not find_spec("prefect_dask"):
        raise InputError(
            '--cluster needs the cluster extra: pip install ".[cluster]" in the source.'
        )


def _decimals(flag: str, texts: Sequence[str], share: bool) -> list[Decimal]:
    values: list[Decimal] = []
    for word in words(texts):
        parts = [_decimal(flag, part, word, share) for part in word.split(":")]
        if len(parts) == 2 and all(part == part.to_integral_value() for part in parts):
            parts.append(Decimal(1))
        if len(parts) == 1:
            parts += [parts[0], Decimal(1)]
        if len(parts) != 3 or parts[2] <= 0 or parts[1] < parts[0]:
            raise InputError(
                f"{flag}: {word!r} is not a range. Write first:last:step, upwards, as in 0.5:4:0.5."
            )
        first, last, step = parts
        count = int((last - first) / step) + 1
        if len(values) + count > MAX_AXIS_VALUES:
            raise InputError(
                f"{flag} would have {len(values) + count:,} values. The limit is "
                f"{MAX_AXIS_VALUES:,} for one option. Use a coarser step."
            )
        unit = 100 if share and ("%" in word or max(-first, last) > 1) else 1
        values += [(first + index * step) / unit for index in range(count)]
    return values


def _decimal(flag: str, text: str, word: str, share: bool) -> Decimal:
    try:
        value = Decimal(text.strip().removesuffix("%") if share else text)
        if value.is_finite() and abs(value.adjusted()) < 25:
            return value
    except InvalidOperation:
        pass
    raise InputError(f"{flag}: {word!r} is not a number, a list (1,2,4) or a range (0.5:4:0.5).")
