"""JSON records: a list of objects, alone or under `records`."""

import json
from collections.abc import Sequence

import polars as pl

from fcrlab.errors import InputError
from fcrlab.reading.layout import Layout, match_header, no_header_error, shown
from fcrlab.reading.limits import HEADER_WITHIN_ROWS, UnrelatedFileError
from fcrlab.reading.table import Table


def read_records(label: str, content: bytes, layouts: Sequence[Layout]) -> Table:
    try:
        document = json.loads(content, parse_float=str, parse_constant=str)
    except (ValueError, RecursionError) as error:
        kind = InputError if b'"records"' in content[:1000] else UnrelatedFileError
        raise kind(
            f"{label} is JSON that is damaged or cut off ({error}). Download it again."
        ) from None
    records = document.get("records") if isinstance(document, dict) else document
    if not isinstance(records, list) or not all(isinstance(each, dict) for each in records):
        raise UnrelatedFileError(
            f"{label} is JSON without a table of records: {shown(document, 100)}."
        )
    cells = list({name: None for record in records[:HEADER_WITHIN_ROWS] for name in record})
    header = match_header(cells, layouts, label)
    if header is None:
        raise no_header_error(label, [(1, cells)], layouts)
    columns = {
        name: [
            None if (value := record.get(cells[at])) is None else str(value) for record in records
        ]
        for name, at in header.positions.items()
    }
    frame = pl.DataFrame(columns, dict.fromkeys(columns, pl.String))
    total = document.get("total") if isinstance(document, dict) else None
    return Table(
        label,
        header.layout,
        header.texts,
        frame.with_columns(line=pl.int_range(1, len(records) + 1)),
        point_is_decimal=True,
        row_word="record",
        declared_rows=total if isinstance(total, int) else None,
    )
