"""A kind of artifact. Each subject declares its own, and `sql/schema` defines their tables."""

from typing import NamedTuple


class Caveat(NamedTuple):
    """A note that goes with every query while the statement `rows` gives any."""

    rows: str
    note: str


class Kind(NamedTuple):
    """Tables that are written and replaced together.

    A newer artifact replaces, in all `tables`, the rows of each `key` in its first table.
    It may hold other tables too, which are not loaded into DuckDB.
    """

    folder: str
    key: tuple[str, ...]
    tables: tuple[str, ...]
    caveat: Caveat | None = None

    @property
    def head(self) -> str:
        return self.tables[0]
