"""A file that a task can read wherever it runs."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class SharedFile:
    """A file that a task can read wherever it runs, on this machine or on a Dask worker.

    On a cluster, whose workers lack our disk, `dataset` names a copy on the scheduler.
    """

    path: Path
    dataset: str | None = None

    def read(self) -> bytes:
        """The file's content, from disk or from the scheduler."""
        if self.dataset is None:
            return self.path.read_bytes()
        from distributed import get_client

        return bytes(get_client().get_dataset(self.dataset))
