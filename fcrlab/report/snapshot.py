"""A report's data, kept so that its workbook can be written later, from the same rows."""

from dataclasses import dataclass, replace
from typing import Self

import duckdb

from fcrlab.errors import InputError
from fcrlab.report.export import other_market_tables
from fcrlab.report.report_data import ReportData


@dataclass(frozen=True)
class ReportSnapshot:
    """The scenarios and appraisals that a report showed, with checksums of their stored rows.

    It outlasts the connection that they were read through, and holds no file of the store open.
    """

    data: ReportData
    checksums: list[tuple[object, ...]]

    @classmethod
    def take(cls, data: ReportData) -> Self:
        """Record what a report shows. The connection of `data` must still be open."""
        return cls(data, _compute_checksums(data))

    def restore(self, connection: duckdb.DuckDBPyConnection) -> ReportData:
        """The same data on a new connection, without any scenario or appraisal stored since.

        Raises `InputError` if some of its rows have been removed, replaced or marked stale.
        """
        data = replace(self.data, connection=connection, notes=list(self.data.notes))
        if _compute_checksums(data) != self.checksums:
            raise InputError(
                "Some of the results on this page have been removed or changed since it was "
                "opened. Reload the page, and download again."
            )
        return data


def _compute_checksums(data: ReportData) -> list[tuple[object, ...]]:
    """One for each head table. A result's other rows are only ever replaced with its head row."""
    keys_by_table = {
        "scenarios": ("scenario_id", data.scenarios["scenario_id"].to_list()),
        "investment_scenarios": ("invest_id", data.selected.invest_ids),
    }
    checksum = "SELECT count(*), sum(hash(t)) FROM {} t"
    found = []
    for table, (key, values) in keys_by_table.items():
        query = f"{checksum.format(table)} WHERE {key} IN (SELECT unnest(?::VARCHAR[]))"
        found += data.connection.sql(query, params=[values]).fetchall()
    for table in other_market_tables(data.scenario_filter):
        found += data.connection.sql(checksum.format(table)).fetchall()
    return found
