"""JSON records: a list of objects, alone or under `records` or `data`, or one on each line."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from fcrlab.errors import InputError
from fcrlab.reading.layout import Header, Layout, match_header, no_header_error, quote_cell
from fcrlab.reading.limits import HEADER_WITHIN_ROWS, UnrelatedFileError
from fcrlab.reading.table import Table

_DECODER = json.JSONDecoder(parse_float=str, parse_constant=str)


def read_records(label: str, content: bytes, layouts: Sequence[Layout]) -> Table:
    """Read a JSON file's records as a table, whose columns must fit one of the `layouts`."""
    document = _parse_json(label, content)
    if isinstance(document, dict) and isinstance(document.get("result"), dict):
        document = document["result"]  # as a CKAN portal wraps its replies
    around = document if isinstance(document, dict) else {}
    records = _publisher_records(document, layouts) or around.get(
        "records", around.get("data", document)
    )
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise UnrelatedFileError(
            f"{label} is JSON without a table of records: {quote_cell(document, 100)}."
        )
    cells = list({name: None for record in records[:HEADER_WITHIN_ROWS] for name in record})
    header = match_record(cells, records, layouts, label)
    columns = {
        name: [
            None if (value := record.get(cells[at])) is None else str(value) for record in records
        ]
        for name, at in header.positions.items()
    }
    frame = pl.DataFrame(columns, dict.fromkeys(columns, pl.String))
    paging = around.get("pagination")
    total = (paging if isinstance(paging, dict) else around).get("total")
    return Table(
        label,
        header.layout,
        header.texts,
        frame.with_columns(line=pl.int_range(1, len(records) + 1)),
        point_is_decimal=True,
        row_word="record",
        declared_rows=total if isinstance(total, int) else None,
        cells=cells,
        # How the records are sorted says nothing about them.
        titles=[text for key, text in around.items() if isinstance(text, str) and key != "sort"],
    )


def match_record(
    names: Sequence[str],
    records: Sequence[Mapping[str, Any]],
    layouts: Sequence[Layout],
    label: str,
) -> Header:
    """Recognise the field names of JSON or parquet records as a table's header.

    Names that fit none of the expected `layouts` are refused.
    """
    first = [[str(record.get(name) or 0) for name in names] for record in records[:1]]
    header = match_header([names, *first], layouts, label)
    if header is None:
        raise no_header_error(label, [(1, names)], layouts)
    return header


def _publisher_records(document: Any, layouts: Sequence[Layout]) -> list[dict[str, Any]]:
    """The rows of one reply in a publisher's own shape, or of a list of them."""
    replies = document if isinstance(document, list) else [document]
    for layout in layouts:
        rows: list[dict[str, Any]] = []
        for reply in replies:
            if not isinstance(reply, dict) or (records := layout.records_in(reply)) is None:
                break
            rows += records
        else:
            return rows
    return []


def _parse_json(label: str, content: bytes) -> Any:
    try:
        text = content.decode(json.detect_encoding(content)).strip()
        document, end = _DECODER.raw_decode(text)
        if end == len(text):
            return document
        return [
            _DECODER.decode(line) for line in text.replace("\r", "\n").split("\n") if line.strip()
        ]
    except (ValueError, RecursionError) as error:
        is_table = any(word in content[:1000] for word in (b'"records"', b'"data"', b"price"))
        raise (InputError if is_table else UnrelatedFileError)(
            f"{label} is JSON that is damaged or cut off ({error}). Download it again."
        ) from None
