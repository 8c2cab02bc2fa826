"""The rows that parquet has and the database lacks, as SQL that reads them."""

import glob
from dataclasses import dataclass

import duckdb
import polars as pl

from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.artifacts import Artifact, ArtifactIndex


@dataclass(frozen=True)
class Pending:
    """`keys` has each waiting `key` and the `sequence` of the artifact that holds it."""

    kind: ArtifactType
    keys: pl.DataFrame
    artifacts: list[Artifact]
    damaged: list[Artifact]

    @classmethod
    def find(
        cls, connection: duckdb.DuckDBPyConnection, shelf: ArtifactIndex, *, anew: bool = False
    ) -> "Pending":
        query = "SELECT key, sequence FROM fcrlab_loaded WHERE kind = ?"
        loaded = connection.sql(query, params=[shelf.kind.head]).pl()
        keys = shelf.current.join(loaded.clear() if anew else loaded, ["key", "sequence"], "anti")
        waiting = [shelf.artifacts[sequence] for sequence in keys["sequence"].unique().sort()]
        whole = [artifact for artifact in waiting if artifact.is_whole]
        keys = keys.filter(pl.col("sequence").is_in([artifact.sequence for artifact in whole]))
        return cls(shelf.kind, keys, whole, [each for each in waiting if not each.is_whole])

    @property
    def replaces(self) -> str:
        """A condition for the rows that the pending ones replace. It needs `register`."""
        return f"{self._key} IN (SELECT key FROM _pending_{self.kind.head})"

    def register(self, connection: duckdb.DuckDBPyConnection) -> None:
        connection.register(f"_pending_{self.kind.head}", self.keys.to_arrow())

    def selects(self, connection: duckdb.DuckDBPyConnection, table: str) -> list[str]:
        """Queries that together give a table's pending rows. Paths go in as variables."""
        counts = dict(self.keys["sequence"].value_counts().rows())
        groups: dict[str, list[str]] = {}
        for artifact in filter(lambda each: each.has(table), self.artifacts):
            condition = ""
            if counts[artifact.sequence] < artifact.read(columns=self.kind.key).n_unique():
                condition = (
                    f" WHERE {self._key} IN (SELECT key FROM _pending_{self.kind.head} "
                    f"WHERE sequence = {artifact.sequence})"
                )
            groups.setdefault(condition, []).append(glob.escape(str(artifact.path(table))))
        selects = []
        for index, (condition, paths) in enumerate(groups.items()):
            variable = f"_files_{table}_{index}"
            connection.execute(f"SET VARIABLE {variable} = ?", [paths])
            selects.append(
                f"SELECT * FROM read_parquet(getvariable('{variable}'), union_by_name = true, "
                f"hive_partitioning = false){condition}"
            )
        return selects

    @property
    def _key(self) -> str:
        columns = self.kind.key
        return (
            f"CAST({columns[0]} AS VARCHAR)"
            if len(columns) == 1
            else f"concat_ws('/', {', '.join(columns)})"
        )
