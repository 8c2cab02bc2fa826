"""What a writer does about damaged and lost files, so that older rows never take their place.

The journal and the database's `fcrlab_loaded` both say which artifact is the newest for a key, and
each is mended from the other.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing

import duckdb
import polars as pl

from fcrlab.errors import RunError
from fcrlab.formatting import format_count
from fcrlab.notes import Level, Note
from fcrlab.store import schema
from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.artifacts import ArtifactIndex, drop_keys
from fcrlab.store.connection import connect
from fcrlab.store.home import Home
from fcrlab.store.journal import Journal, JournalEntry
from fcrlab.store.pending import PendingRows, key_sql, loaded_keys


def add_what_was_loaded(connection: duckdb.DuckDBPyConnection, index: ArtifactIndex) -> None:
    """Tell an index of parquet artifacts about newer ones that DuckDB loaded, which may be lost."""
    # The database may also know the keys of a file that cannot be read.
    known = index.newest.clear() if index.unexplained else index.newest
    index.add_entries(_newer_in_database(connection, index.kind, known))


def complete_journals(home: Home, kinds: Sequence[ArtifactType]) -> None:
    """Add to the store's logs of saved artifacts those that only the DuckDB database records.

    That is needed in a store from an earlier release. A flow calls this first, since it decides
    what to reuse without opening the database.
    """
    if not home.database.exists():
        return
    lacking = {}
    try:
        with closing(connect(home, read_only=True)) as connection:
            if "fcrlab_loaded" not in schema.existing_tables(connection):
                return
            for kind in kinds:
                known = [(key, e.sequence) for e in Journal(home, kind).read() for key in e.keys]
                rows = pl.DataFrame(known, {"key": pl.String, "sequence": pl.Int64}, orient="row")
                if entries := _newer_in_database(connection, kind, rows.group_by("key").max()):
                    lacking[kind] = entries
    except (RunError, duckdb.Error):
        return  # held or damaged: the work can still be done, and the load will say so
    if lacking:
        with home.locked():
            for kind, entries in lacking.items():
                journal = Journal(home, kind)
                journal.replace([*journal.read(), *entries])


def repair(index: ArtifactIndex, notes: list[Note], *, drop_the_rest: bool) -> ArtifactIndex:
    """Restore the store's lost or damaged artifacts of one type where it can, and return the index.

    With `drop_the_rest`, other entries whose files are lost or damaged are dropped for good. The
    caller holds the home's lock.
    """
    home, kind = index.home, index.kind
    if index.lost:  # some may be known only to the database
        journal = Journal(home, kind)
        journal.replace((index.lost | {e.sequence: e for e in journal.read()}).values())
    if kind.repair and (repaired := kind.repair(index)):
        notes += repaired
        index = ArtifactIndex(home, kind)
    gone = [key for entry in index.lost.values() if entry.is_drop for key in entry.keys]
    if drop_the_rest:
        gone += index.damaged_keys()
    if gone:
        drop_keys(home, kind, gone)
        index = ArtifactIndex(home, kind)
    return index


def damage_notes(
    index: ArtifactIndex, pending: PendingRows, *, is_repaired: bool = True
) -> Iterator[Note]:
    """Notes for the user on damaged files in the store that leave results missing or outdated.

    Damage to files that DuckDB has loaded already changes no answer, and gets no note.
    `is_repaired` says whether `repair` has been tried.
    """
    table = index.kind.head
    cure = "Run or ingest them again, or give them up with `fcrlab rebuild --force`."
    if index.kind.repair and not is_repaired:
        cure = "Run `fcrlab load`, which makes them again from raw/, or says what else is needed."
    for (sequence,), keys in sorted(pending.damaged.partition_by("sequence", as_dict=True).items()):
        files = str(index.folder / f"*.{sequence}.*")
        count = format_count(len(keys), "entry", "entries")
        yield Note(
            "artifact-left-out",
            f"{files} is damaged or missing, so {table} lacks {count}, such as {keys['key'][0]}.",
            files,
            advice=cure,
        )
    for path in index.unexplained:
        yield Note(
            "older-rows-may-show",
            f"{path} is damaged, and {table} may show older rows that it had replaced or dropped.",
            str(path),
            Level.CRITICAL,
            advice="Repeat the command that wrote it, and then delete it.",
        )


def _newer_in_database(
    connection: duckdb.DuckDBPyConnection, kind: ArtifactType, known: pl.DataFrame
) -> list[JournalEntry]:
    """Entries for the keys that were loaded from a later artifact than the `known` one."""
    both = loaded_keys(connection, kind).join(known, "key", "left")
    newer = both.filter(pl.col("loaded") > pl.col("sequence").fill_null(0))
    if newer.is_empty():
        return []
    has_rows = pl.lit(True)
    if kind.head in schema.existing_tables(connection):
        held = connection.sql(f"SELECT DISTINCT {key_sql(kind)} FROM {kind.head}").pl().to_series()
        has_rows = pl.col("key").is_in(held.implode())
    groups: Iterable[tuple[int, bool, list[str]]] = (
        newer.group_by("loaded").agg(is_drop=~has_rows.any(), keys="key").rows()
    )
    return [JournalEntry(*group) for group in groups]
