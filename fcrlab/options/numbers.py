"""A number's range and unit, and numbers as people type them: lists, ranges and percentages."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from numbers import Real

from annotated_types import Ge, GroupedMetadata, Le

from fcrlab.errors import InputError
from fcrlab.options.naming import option_name

# Units of a fraction that may be typed in percent. A rate is small: 0.5 could mean 0.5% or 50%.
SHARE, RATE = "share", "rate"
# Prefect takes at most 512 KiB of parameters.
MAX_VALUES = 20_000


@dataclass(frozen=True)
class Number(GroupedMetadata):
    """A numeric option's unit and inclusive range.

    It goes in the field's `Annotated`, where pydantic and Prefect's form find the range.
    """

    unit: str = ""
    low: float | None = None
    high: float | None = None

    def __iter__(self) -> Iterator[object]:
        if self.low is not None:
            yield Ge(self.low)
        if self.high is not None:
            yield Le(self.high)

    @property
    def is_fraction(self) -> bool:
        """Whether the number is a fraction of 1, which may also be typed in percent."""
        return self.unit in (SHARE, RATE)

    @property
    def allowed(self) -> str:
        """The range in words, such as "between 0.1 and 100 MW", or "" if it has no lower end."""
        unit = f" {self.unit}" if self.unit and not self.is_fraction else ""
        if self.low is None or self.high is None:
            return "" if self.low is None else f"at least {self.low:,}{unit}"
        if not self.unit and self.low >= 1000:  # calendar years
            return f"between {self.low} and {self.high}"
        percent = f" ({100 * self.low:g}% and {100 * self.high:g}%)" if self.is_fraction else ""
        return f"between {self.low:,} and {self.high:,}{unit}{percent}"

    def refusal(self, option: str, value: float) -> InputError:
        """The error for a value of `option` that is out of range."""
        message = f"{option_name(option)} must be {self.allowed}, not {value:.12g}."
        if self.is_fraction and 2 <= abs(value) <= 100:
            message += f" If you mean {value:g}%, write {value / 100:g}."
        return InputError(message)

    def checked(self, option: str, value: object) -> float:
        """An option's value as a float. Raises `InputError` unless it is a number in the range.

        This is for classes that are made by the thousand, and so are not pydantic models.
        """
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"{option_name(option)} must be a number, not {value!r}.")
        assert self.low is not None and self.high is not None
        if not self.low <= float(value) <= self.high:
            raise self.refusal(option, float(value))
        # Ids are made from these, so 1 and 1.0, and 0.0 and -0.0, must be one value.
        return float(value) + 0.0


def split_list(text: str) -> list[str]:
    """The items of a comma-separated list, without the spaces around them."""
    return [word.strip() for word in text.split(",")]


def decimals(name: str, text: str, unit: str = "") -> list[Decimal]:
    """Parse a number, a list such as `1,2,4` or an inclusive range such as `0.5:4:0.5`, exactly.

    Shares and rates may be typed in percent. `name` is the option's name, for an error.
    """
    is_fraction = unit in (SHARE, RATE)
    values: list[Decimal] = []
    for word in split_list(text):
        parts = [_parse_decimal(name, part, word, is_fraction) for part in word.split(":")]
        if len(parts) == 2 and all(part == part.to_integral_value() for part in parts):
            parts.append(Decimal(1))
        if len(parts) == 1:
            parts += [parts[0], Decimal(1)]
        if len(parts) != 3 or parts[2] <= 0 or parts[1] < parts[0]:
            raise InputError(
                f"{name}: {word!r} is not a range. Write first:last:step, upwards, as in 0.5:4:0.5."
            )
        first, last, step = parts
        if unit == RATE and "%" not in word and 0.25 < abs(first) <= 1:
            raise InputError(
                f"{name}: {word} reads two ways. Write {first}% or {100 * float(first):g}%."
            )
        count = int((last - first) / step) + 1
        check_value_count(name, len(values) + count)
        scale = 100 if is_fraction and ("%" in word or max(-first, last) > 1) else 1
        values += [(first + position * step) / scale for position in range(count)]
    return values


def check_value_count(name: str, count: int) -> None:
    """Raise `InputError` if an option would have more than `MAX_VALUES` values."""
    if count > MAX_VALUES:
        raise InputError(
            f"{name} would have {count:,} values. The limit is {MAX_VALUES:,} for one option. "
            "Use a coarser step."
        )


def _parse_decimal(name: str, text: str, word: str, is_fraction: bool) -> Decimal:
    try:
        value = Decimal(text.strip().removesuffix("%") if is_fraction else text)
        if value.is_finite() and abs(value.adjusted()) < 25:
            return value
    except InvalidOperation:
        pass
    raise InputError(f"{name}: {word!r} is not a number, a list (1,2,4) or a range (0.5:4:0.5).")
