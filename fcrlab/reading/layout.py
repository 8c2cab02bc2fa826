"""What a table must look like, and how its header is recognised."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from fcrlab.errors import InputError
from fcrlab.reading.limits import EmptyFileError, UnrelatedFileError


def simplified(header: str) -> str:
    """A header without the case, spaces and punctuation that people vary."""
    return re.sub(r"[\W_]+", "", header.casefold().replace("€", "eur"))


def shown(value: object, longest: int = 60) -> str:
    text = str(value)
    return repr(text if len(text) <= longest else text[: longest - 1] + "…")


@dataclass(frozen=True, eq=False)
class Layout:
    """A kind of table. `required` and `optional` map our column names to the headers accepted.

    The first required column is the key: it starts with a digit in every row of data,
    unless `key_is_name`.
    `hints` says what to do when a header is there in place of a required one.
    """

    title: str
    required: Mapping[str, Sequence[str]]
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)
    hints: Mapping[str, str] = field(default_factory=dict)
    key_is_name: bool = False

    @property
    def key(self) -> str:
        return next(iter(self.required))

    @cached_property
    def _accepted(self) -> dict[str, list[str]]:
        columns = {**self.required, **self.optional}
        return {name: list(map(simplified, texts)) for name, texts in columns.items()}

    def recognised(self, cells: Sequence[str]) -> dict[str, list[int]]:
        """Where each column is. Of the headers accepted for it, the first listed wins."""
        positions: dict[str, list[int]] = {}
        for position, cell in enumerate(cells):
            positions.setdefault(simplified(cell), []).append(position)
        found = {}
        for name, texts in self._accepted.items():
            if text := next((text for text in texts if text in positions), None):
                found[name] = positions.pop(text)
        return found


@dataclass(frozen=True)
class Header:
    layout: Layout
    cells: Sequence[str]
    positions: dict[str, int]

    @property
    def texts(self) -> dict[str, str]:
        return {name: self.cells[position].strip() for name, position in self.positions.items()}


def match_header(cells: Sequence[str], layouts: Sequence[Layout], where: str) -> Header | None:
    for layout in layouts:
        found = layout.recognised(cells)
        if not found.keys() >= layout.required.keys():
            continue
        for positions in found.values():
            if len(positions) > 1:
                first, second = (f"{at + 1} ({shown(cells[at])})" for at in positions[:2])
                raise InputError(
                    f"{where}: columns {first} and {second} name the same thing. Remove one."
                )
        return Header(layout, cells, {name: positions[0] for name, positions in found.items()})
    return None


def no_header_error(
    label: str, rows: Sequence[tuple[int, Sequence[str]]], layouts: Sequence[Layout]
) -> InputError:
    """Why none of the first rows, split in every way that was tried, is a header."""
    rows = [(line, cells) for line, cells in rows if any(cell.strip() for cell in cells)]
    if not rows:
        return EmptyFileError(f"{label} is empty. Download or save it again.")
    line, cells, layout = max(
        ((line, cells, layout) for line, cells in rows for layout in layouts),
        key=lambda tried: (len(tried[2].recognised(tried[1])), -tried[0], len(tried[1])),
    )
    found = layout.recognised(cells)
    seen = shown(", ".join(cell.strip() for cell in cells), 160)
    missing = [texts[0] for name, texts in layout.required.items() if name not in found]
    present = {simplified(cell) for cell in cells}
    hints = [hint for text, hint in layout.hints.items() if simplified(text) in present]
    if len(found) < 2 or (len(found) < 3 and not hints and len(missing) > 1):
        wanted = " or ".join(dict.fromkeys(each.title for each in layouts))
        columns = ", ".join(texts[0] for texts in layouts[0].required.values())
        return UnrelatedFileError(
            f"{label} looks like a different dataset, not {wanted}: line {line} is {seen}. "
            f"Expected a header with columns such as {columns}."
        )
    cure = (
        hints[0] if hints and len(missing) == 1 else "Check that it is the right file, and whole."
    )
    # Two familiar names, such as a time and an area, are found in many unrelated tables.
    kind = InputError if len(found) > 2 or hints else UnrelatedFileError
    return kind(
        f"{label}, line {line}: the header has no column {' or '.join(map(repr, missing))}, "
        f"which {layout.title} needs. It is {seen}. {cure}"
    )
