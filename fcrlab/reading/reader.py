"""Read a file of any supported format into tables, given the layouts that it may have."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, islice

import polars as pl

from fcrlab.errors import InputError
from fcrlab.reading.files import InputFile
from fcrlab.reading.layout import Layout
from fcrlab.reading.limits import IN_MEMORY_LIMIT, MIB, EmptyFileError
from fcrlab.reading.records import match_record, read_records
from fcrlab.reading.table import Table
from fcrlab.reading.text import read_text

_PARQUET_ROWS = 500_000


def read_pieces(member: InputFile, layouts: Sequence[Layout]) -> Iterator[Table]:
    """Read an input file of any supported format as tables of bounded size, none of them empty."""
    found = False
    for piece in _read_by_format(member, layouts):
        if len(piece.frame):
            found = True
            yield replace(piece, date_order=member.date_order)
    if not found:
        raise EmptyFileError(
            f"{member.label} is empty: it has a header and no rows. Download or save it again."
        )


def read_tables(member: InputFile, layouts: Sequence[Layout]) -> list[Table]:
    """Read an input file of any supported format as one table, or one for each workbook sheet."""
    tables = []
    for _, group in groupby(read_pieces(member, layouts), key=lambda piece: piece.label):
        pieces = list(group)
        tables.append(replace(pieces[0], frame=pl.concat(piece.frame for piece in pieces)))
    return tables


def _read_by_format(member: InputFile, layouts: Sequence[Layout]) -> Iterator[Table]:
    if member.kind == "parquet":
        yield from _read_parquet(member, layouts)
        return
    with member.open() as file:
        if member.kind == "text":
            yield from read_text(member.label, file, layouts, member.notes)
            return
        buffer = io.BytesIO()
        while block := file.read(MIB):
            buffer.write(block)
            IN_MEMORY_LIMIT.check(member.label, buffer.tell(), "holds")
    content = buffer.getvalue()
    if member.kind == "json":
        yield read_records(member.label, content, layouts)
    else:
        from fcrlab.reading.workbook import read_workbook

        yield from read_workbook(member.label, content, layouts, member.notes)


def _read_parquet(member: InputFile, layouts: Sequence[Layout]) -> Iterator[Table]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with member.open() as file, pq.ParquetFile(file, pre_buffer=False) as parquet:
            cells = parquet.schema_arrow.names
            groups = list(map(parquet.metadata.row_group, range(parquet.num_row_groups)))
            member.limit.check(member.label, sum(g.total_byte_size for g in groups), "unpacks to")
            top = [row for batch in islice(parquet.iter_batches(1), 1) for row in batch.to_pylist()]
            header = match_record(cells, top, layouts, member.label)
            wanted = {cells[position]: name for name, position in header.positions.items()}
            # Packed columns state no honest size, so each cell counts as eight bytes.
            size_bytes = parquet.metadata.num_rows * len(wanted) * 8
            member.limit.check(member.label, size_bytes, "unpacks to")
            line = 1
            for batch in parquet.iter_batches(_PARQUET_ROWS, columns=list(wanted)):
                frame = pl.DataFrame(batch).rename(wanted)
                frame = frame.with_columns(line=pl.int_range(line, line + len(frame)))
                line += len(frame)
                yield Table(member.label, header.layout, header.texts, frame, True, cells=cells)
    except (pa.ArrowException, OverflowError, pl.exceptions.PolarsError) as error:
        raise InputError(f"{member.label} is a damaged parquet file ({error}).") from None
