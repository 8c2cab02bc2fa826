"""The rows that parquet has and the database lacks, as SQL that reads them."""

import glob
from dataclasses import dataclass

import duckdb
import polars as pl

from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.artifacts import Artifact, ArtifactIndex


@dataclass(frozen=True)
class PendingRows:
    """The rows of one artifact type that are in parquet, but not yet loaded into DuckDB.

    `keys` has each waiting `key` and the `sequence` of the artifact that holds it.
    """

    kind: ArtifactType
    keys: pl.DataFrame
    artifacts: list[Artifact]
    damaged: list[Artifact]

    @classmethod
    def find(
        cls,
        connection: duckdb.DuckDBPyConnection,
        index: ArtifactIndex,
        *,
        reload_all: bool = False,
    ) -> "PendingRows":
        """Compare parquet with what the database has loaded. With `reload_all`, all is pending."""
        query = "SELECT key, sequence FROM fcrlab_loaded WHERE kind = ?"
        loaded = connection.sql(query, params=[index.kind.head]).pl()
        keys = index.current.join(
            loaded.clear() if reload_all else loaded, ["key", "sequence"], "anti"
        )
        waiting = [index.artifacts[sequence] for sequence in keys["sequence"].unique().sort()]
        intact = [artifact for artifact in waiting if artifact.is_whole]
        keys = keys.filter(pl.col("sequence").is_in([artifact.sequence for artifact in intact]))
        return cls(
            index.kind, keys, intact, [artifact for artifact in waiting if not artifact.is_whole]
        )

    @property
    def replaced_rows_condition(self) -> str:
        """An SQL condition for the rows that the pending ones replace. Call `register` first."""
        return f"{self._key_sql} IN (SELECT key FROM _pending_{self.kind.head})"

    def register(self, connection: duckdb.DuckDBPyConnection) -> None:
        """Show the pending keys to SQL on this connection, as the table `_pending_<head>`."""
        connection.register(f"_pending_{self.kind.head}", self.keys.to_arrow())

    def select_statements(self, connection: duckdb.DuckDBPyConnection, table: str) -> list[str]:
        """Queries that together give a table's pending rows. Paths go in as variables."""
        counts = dict(self.keys["sequence"].value_counts().rows())
        groups: dict[str, list[str]] = {}
        for artifact in filter(lambda artifact: artifact.has(table), self.artifacts):
            condition = ""
            if counts[artifact.sequence] < artifact.read(columns=self.kind.key).n_unique():
                condition = (
                    f" WHERE {self._key_sql} IN (SELECT key FROM _pending_{self.kind.head} "
                    f"WHERE sequence = {artifact.sequence})"
                )
            groups.setdefault(condition, []).append(glob.escape(str(artifact.path(table))))
        selects = []
        for number, (condition, paths) in enumerate(groups.items()):
            variable = f"_files_{table}_{number}"
            connection.execute(f"SET VARIABLE {variable} = ?", [paths])
            selects.append(
                f"SELECT * FROM read_parquet(getvariable('{variable}'), union_by_name = true, "
                f"hive_partitioning = false){condition}"
            )
        return selects

    @property
    def _key_sql(self) -> str:
        columns = self.kind.key
        return (
            f"CAST({columns[0]} AS VARCHAR)"
            if len(columns) == 1
            else f"concat_ws('/', {', '.join(columns)})"
        )
