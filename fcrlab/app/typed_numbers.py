"""Numbers as people type them in the app, with a decimal comma or point and grouped thousands.

A browser's own number input drops the marks that it does not expect, and so reads 2,5 as 25.
"""

import re
from decimal import Decimal

from annotated_types import Lt

from fcrlab.errors import InputError
from fcrlab.options.declaration import OptionSpec
from fcrlab.options.model import Options
from fcrlab.options.numbers import Number

_MAX_DIGITS = 15
_PLAIN = re.compile(r"(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_GROUPED = re.compile(
    r"[1-9]\d{0,2}(?P<mark>[ '.,])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?", re.ASCII
)
_MAX_QUOTED = 40


def parse_number(text: str, label: str, number: Number) -> Decimal:
    """Read one number from the text of the input called `label`. A fraction is typed in percent.

    Text that can be read in two ways, such as 1,500, is refused.
    """
    typed = re.sub(r"\s+", " ", text).replace("−", "-").replace("’", "'").strip()
    if number.is_fraction:
        typed = typed.removesuffix("%").strip()
    sign, digits = (typed[0], typed[1:]) if typed.startswith(("+", "-")) else ("", typed)
    readings = []
    if _PLAIN.fullmatch(digits):
        readings.append(Decimal(sign + digits.replace(",", ".")))
    if grouped := _GROUPED.fullmatch(digits):
        readings.append(Decimal(sign + digits.replace(grouped["mark"], "").replace(",", ".")))
    if not readings or readings[0].adjusted() >= _MAX_DIGITS:
        raise InputError(
            f"{label}: {quote(text)} is not a number. Write one number without its unit, "
            "as in 2.5 or 2,5 or 150 000."
        )
    if len(readings) == 2 and not ("." in digits and _is_above_range(abs(readings[1]), number)):
        small, large = map(format_number, readings)
        raise InputError(f"{label}: {quote(text)} can be read two ways. Write {small} or {large}.")
    return readings[0] + 0  # without a negative zero


def parse_numbers(text: str, label: str, number: Number, *, are_whole: bool) -> list[Decimal]:
    """Read a list of numbers, which are parted by semicolons, spaces or commas."""
    words = [word for word in re.split(r";|,\s|\s(?!\s*%)", text.strip()) if word.strip()]
    if len(words) == 1 and "," in text and ";" not in text:
        if text.count(",") == 1 and "." not in text and "%," not in text and not are_whole:
            raise InputError(
                f"{label}: {quote(text)} can be read two ways. Write "
                f"{text.replace(',', '; ')} for two values, or {text.replace(',', '.')} for one."
            )
        words = text.split(",")
    return [parse_number(word, label, number) for word in words]


def format_number(value: float | Decimal, *, in_percent: bool = False) -> str:
    """A number as text that `parse_number` reads back exactly, and in only one way."""
    exact = (Decimal(str(value)) * (100 if in_percent else 1)).normalize()
    text = f"{exact:,f}".replace(",", " ") if abs(exact) >= 10_000 else f"{exact:f}"
    return f"{text}0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text


def to_option_value(
    model: type[Options], spec: OptionSpec, name: str, label: str, typed: Decimal
) -> float:
    """Check a typed number against its option's range, and return it in the option's unit.

    `name` and `label` are the input's. A fraction's range is given in percent, as it is typed.
    """
    number = spec.number
    value = float(typed / 100 if number.is_fraction else typed)
    limits = (rule.lt for rule in model.model_fields[spec.name].metadata if isinstance(rule, Lt))
    is_too_high = value in limits or (number.high is not None and value > number.high)
    if is_too_high or (number.low is not None and value < number.low):
        if not number.is_fraction:
            raise number.refusal(name, value)
        low, high = (format_number(end or 0, in_percent=True) for end in (number.low, number.high))
        allowed = f"under {high}%" if value == number.high else f"between {low}% and {high}%"
        raise InputError(f"{label} must be {allowed}, not {format_number(typed)}%.")
    if spec.kind is int and not value.is_integer():
        raise InputError(f"{label} takes whole numbers, not {format_number(typed)}.")
    return int(value) if value.is_integer() else value


def as_percent_text(value: float | list[float]) -> str | list[str]:
    """A fraction as it is typed after a flag, where a bare 0.5 could be 0.5% or 50%."""
    if isinstance(value, list):
        return [str(as_percent_text(item)) for item in value]
    return f"{(Decimal(repr(value)) * 100).normalize():f}%"


def quote(text: str) -> str:
    """A user's text in quotation marks for a message, cut short if it is long."""
    return f"“{text[:_MAX_QUOTED]}…”" if len(text) > _MAX_QUOTED else f"“{text}”"


def _is_above_range(value: Decimal, number: Number) -> bool:
    return number.high is not None and value > number.high * (100 if number.is_fraction else 1)
