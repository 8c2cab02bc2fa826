"""How much the reader takes before it refuses a file, and how it reports what it skips."""

from typing import NamedTuple

from fcrlab.errors import InputError
from fcrlab.notes import Note

MIB = 1 << 20
MAX_LINE_BYTES = 64 << 10
MAX_COLUMNS = 1000
MAX_SHEET_CELLS = 20_000_000
MAX_ARCHIVE_MEMBERS = 10_000
MAX_ARCHIVE_DEPTH = 3
HEADER_WITHIN_ROWS = 100


class UnrelatedFileError(InputError):
    """An input file does not hold the kind of table that is sought.

    In a folder, such a file is skipped with a note.
    """


class EmptyFileError(UnrelatedFileError):
    """An input file holds no rows, which publishers use to say that there is no data."""


def skipped_note(code: str, reason: str, subject: str = "") -> Note:
    """A note that a file, a sheet or some rows were not read. `reason` names them and says why."""
    return Note(code, f"Skipped: {reason}", subject)


class SizeLimit(NamedTuple):
    """The largest size allowed for an input file, in bytes, both as it is and unpacked."""

    max_bytes: int

    def check(self, label: str, size_bytes: int, verb: str) -> None:
        """Refuse an input file that is over the size limit.

        `verb` is for the message: `holds` or `unpacks to`.
        """
        if size_bytes > self.max_bytes:
            raise UnrelatedFileError(
                f"{label} {verb} more than the limit of {self.max_bytes // MIB:,} MiB. "
                "If it is the right file, split it into smaller ones."
            )


IN_MEMORY_LIMIT = SizeLimit(256 * MIB)  # tables that are held in memory at once
STREAMED_LIMIT = SizeLimit(32_768 * MIB)  # tables that are read piece by piece
