"""Frequency traces in the store: synthetic ones, measured ones, and Fingrid's archives."""

import io
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from fcrlab.errors import InputError, RunError
from fcrlab.fingerprint import content_hash, fingerprint
from fcrlab.nordic.frequency import measured, synthetic
from fcrlab.nordic.frequency.files import parse_timezone
from fcrlab.nordic.frequency.summary import persistence_statistics, summarise_trace
from fcrlab.nordic.frequency.trace import Trace, TraceRef
from fcrlab.notes import Level, Note
from fcrlab.options.dates import DayMonthOrder
from fcrlab.options.naming import option_name
from fcrlab.reading.files import as_paths, hash_file, list_files
from fcrlab.reading.read_cache import cached_read
from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.artifacts import (
    Artifact,
    ArtifactIndex,
    PackedArtifact,
    pack_artifact,
    save_artifact,
)
from fcrlab.store.home import Home, write_atomically

if TYPE_CHECKING:  # an estimate should not wait for it
    from duckdb import DuckDBPyConnection


def _persistence_of_format_1(
    connection: "DuckDBPyConnection", indexes: Mapping[str, ArtifactIndex]
) -> pl.DataFrame:
    @cache
    def of_measured(profile: str) -> dict[str, float | None] | None:
        source = indexes[MEASURED.head].find(profile)
        return persistence_statistics(*_measured_trace(source)) if source else None

    def of_synthetic(profile: str, seed: int) -> dict[str, float | None] | None:
        source = indexes[FREQUENCY.head].find(profile, seed)
        return (
            persistence_statistics(_from_parquet(source.path("trace").read_bytes()))
            if source
            else None
        )

    lacking = "FROM frequency_summary SELECT profile, seed WHERE autocorrelation_10min IS NULL"
    rows = []
    for profile, seed in connection.sql(lacking).fetchall():
        is_measured = profile.startswith(MEASURED_PREFIX)
        if found := of_measured(profile) if is_measured else of_synthetic(profile, seed):
            rows.append({"profile": profile, "seed": seed} | found)
    return pl.DataFrame(rows, {"profile": pl.String(), "seed": pl.Int64()} | _PERSISTENCE)


_PERSISTENCE = dict.fromkeys(("hourly_mean_std_hz", "autocorrelation_10min"), pl.Float64())
FREQUENCY = ArtifactType(
    "frequency",
    ("profile", "seed"),
    ("frequency_summary", "frequency_histogram"),
    upgrades=((2, _persistence_of_format_1),),
)
MEASURED = ArtifactType("frequency", ("profile",), ("frequency_coverage",))
MEASURED_PREFIX = "measured-"


class TraceCache:
    """The grid frequency series in a store, each made on first use. The caller holds the lock."""

    def __init__(self, home: Home) -> None:
        self._home = home
        self._summaries, self._measured = (
            ArtifactIndex(home, FREQUENCY),
            ArtifactIndex(home, MEASURED),
        )

    def ensure(self, profile: str, seed: int) -> TraceRef:
        """A reference to the stored grid frequency series of this profile and random seed.

        A profile names a synthetic model or a measured record. The series is stored first if need
        be.
        """
        if profile.startswith(MEASURED_PREFIX):
            return self._ensure_measured(profile, seed)
        artifact = self._synthetic(profile, seed)
        artifact = artifact or save_artifact(self._home, _start_synthetic(profile, seed).result())
        return _synthetic_ref(profile, seed, artifact)

    def find(self, profile: str, seed: int) -> TraceRef | None:
        """A reference to a frequency series if the store has it. This needs no lock."""
        if profile.startswith(MEASURED_PREFIX):
            source = self._measured.find(profile)
            return _measured_ref(profile, seed, source) if source else None
        artifact = self._synthetic(profile, seed)
        return _synthetic_ref(profile, seed, artifact) if artifact else None

    def start_in_background(self, profile: str, seed: int) -> None:
        """Start generating a synthetic frequency series in the background, for `ensure` to store.

        This needs no lock on the store.
        """
        if not self._synthetic(profile, seed):
            _start_synthetic(profile, seed)

    def _synthetic(self, profile: str, seed: int) -> Artifact | None:
        return _if_current(self._summaries.find(profile, seed), synthetic.MODEL_VERSION)

    def _ensure_measured(self, profile: str, seed: int) -> TraceRef:
        source = self._measured.find(profile)
        if source is None:
            raise InputError(
                f"The frequency {profile} is no longer in {self._measured.folder}. "
                f"Run once with its files as {option_name('frequency')} to bring it back."
            )
        ref = _measured_ref(profile, seed, source)
        summary = self._summaries.find(profile, seed)
        if summary is None or summary.read()["frequency_hash"][0] != ref.content_hash:
            save_artifact(
                self._home,
                _pack_trace(trace_statistics(load_trace(ref), ref), ref, measured.MODEL_VERSION),
            )
        return ref


def _synthetic_ref(profile: str, seed: int, artifact: Artifact) -> TraceRef:
    return TraceRef(profile, seed, artifact.read()["frequency_hash"][0], artifact.path("trace"))


def _measured_ref(profile: str, seed: int, source: Artifact) -> TraceRef:
    hours = source.read("measured", ["hour"])["hour"].to_numpy()
    trace_hash = source.about["parameters"]["frequency_hash"]
    return TraceRef(profile, seed, trace_hash, source.path("measured"), hours)


@cached_read
def _start_synthetic(profile: str, seed: int) -> Future[PackedArtifact]:
    return ThreadPoolExecutor(1).submit(_make_synthetic, profile, seed)


def _make_synthetic(profile: str, seed: int) -> PackedArtifact:
    trace = synthetic.synthetic_trace(profile, seed)
    ref = TraceRef(profile, seed, content_hash(trace.data), Path())
    _cache_in_memory(ref, trace)
    return _pack_trace(
        trace_statistics(trace, ref) | {"trace": _as_frame(trace)}, ref, synthetic.MODEL_VERSION
    )


def _pack_trace(tables: dict[str, pl.DataFrame], ref: TraceRef, version: int) -> PackedArtifact:
    parameters, label = {"profile": ref.profile, "seed": ref.seed}, f"{ref.profile}-{ref.seed}"
    return pack_artifact(
        FREQUENCY, label, tables, model_version=version, parameters=parameters, inputs={}
    )


@cached_read
def read_measured_files(
    paths: tuple[str, ...], timezone: str | None, date_order: DayMonthOrder | None, home: Home
) -> "MeasuredFiles":
    """Read measured grid frequency from files, once for both a command and its Prefect flow."""
    return MeasuredFiles(paths, timezone, date_order, home)


class MeasuredFiles:
    """The measured frequency in a user's files, with its profile name and the notes on it.

    The files are read only if the store has no trace that was made from the same content.
    """

    def __init__(
        self,
        paths: Sequence[str],
        timezone: str | None,
        date_order: DayMonthOrder | None,
        home: Home,
    ) -> None:
        timezone = parse_timezone(timezone)
        given = as_paths(paths)
        self._home, self._timezone = home, timezone
        self._inputs = {
            str(file): hash_file(file)[:16] for path in given for file in list_files(path)
        }
        settings = [
            timezone,
            *filter(None, [date_order]),
        ]  # stored names were made without the order
        self.profile = MEASURED_PREFIX + fingerprint(sorted(self._inputs.values()), *settings)[:10]
        self._artifact = _if_current(
            ArtifactIndex(home, MEASURED).find(self.profile), measured.MODEL_VERSION
        )
        self._file_notes: list[Note] = []
        if self._artifact:
            # Only their text is stored, so they all come back under one code.
            texts = self._artifact.about["parameters"]["notes"]
            self._file_notes = [Note("stored-frequency-note", text) for text in texts]
            coverage = self._artifact.read().row(0, named=True)
            self.measured = measured.MeasuredFrequency(*_measured_trace(self._artifact), coverage)
        else:
            self.measured = measured.read_measured_frequency(
                given, timezone, self._file_notes, date_order
            )
        self.notes = self._file_notes + measured.coverage_notes(self.measured.coverage)

    def save(self) -> None:
        """Save the measured frequency in the store, unless it is there already.

        The caller holds the store's lock.
        """
        if self._artifact is None:
            trace, hours = self.measured.trace, self.measured.hours
            tables = {
                "frequency_coverage": pl.DataFrame(
                    [{"profile": self.profile} | self.measured.coverage]
                ),
                "measured": _as_frame(trace).with_columns(hour=hours),
            }
            parameters = {
                "timezone": self._timezone,
                "frequency_hash": content_hash(trace.data),
                "notes": [str(note) for note in self._file_notes],
            }
            packed = pack_artifact(
                MEASURED,
                self.profile,
                tables,
                model_version=measured.MODEL_VERSION,
                parameters=parameters,
                inputs=self._inputs,
            )
            self._artifact = save_artifact(self._home, packed)


def fetch_frequency(
    home: Home, periods: Sequence[str], notes: list[Note]
) -> tuple[pl.DataFrame, list[RunError]]:
    """Download Fingrid's frequency archive for each month (2024-01) or year into the store.

    Returns a frame of `month` and `path`, and the failures.
    """
    from fcrlab.nordic.frequency.downloads import FINGRID, download_frequency, parse_months
    from fcrlab.reading.download import NoDataError

    kept: dict[str, Path] = {}
    lacking, errors = [], []
    for year, month in dict.fromkeys(month for period in periods for month in parse_months(period)):
        with tempfile.TemporaryDirectory() as folder:
            try:
                path = download_frequency(year, month, Path(folder))
            except NoDataError as error:
                lacking.append(str(error))
                continue
            except RunError as error:
                errors.append(error)
                break
            kept[path.stem] = home.path / "raw" / "fingrid" / str(year) / path.name
            with home.locked():
                write_atomically(kept[path.stem], path.read_bytes())
    if lacking:
        problem = (
            f"Fingrid has no frequency for {', '.join(lacking)}. A month appears two to four weeks "
            f"after its end: see {FINGRID.default_url}/en/datasets/339."
        )
        if kept and max(kept) < min(lacking):  # only the latest months, which are not out yet
            notes.append(Note("frequency-not-published", problem))
        else:
            errors.append(RunError(problem))
    if kept:
        folders = " ".join(dict.fromkeys(f"--frequency {path.parent}" for path in kept.values()))
        notes.append(
            Note(
                "frequency-fetched",
                f"Use it with {folders}.",
                level=Level.INFO,
                explanation="The data is Fingrid's, under CC BY 4.0.",
            )
        )
    return pl.DataFrame({"month": list(kept), "path": list(map(str, kept.values()))}), errors


def trace_statistics(trace: Trace, ref: TraceRef) -> dict[str, pl.DataFrame]:
    """A frequency series' rows for the tables `frequency_summary` and `frequency_histogram`."""
    summary, histogram = summarise_trace(trace)
    key = {"profile": pl.lit(ref.profile), "seed": pl.lit(ref.seed, pl.Int64)}
    slow = pl.DataFrame([persistence_statistics(trace, ref.hours)], _PERSISTENCE)
    extra = {
        "hours": pl.lit(len(trace) // 3600),
        "frequency_hash": pl.lit(ref.content_hash),
    }
    return {
        "frequency_summary": summary.hstack(slow).with_columns(**key, **extra),
        "frequency_histogram": histogram.with_columns(**key),
    }


_loaded: dict[str, Trace] = {}
_loading = threading.RLock()


def load_trace(ref: TraceRef, fetch: Callable[[], bytes] | None = None) -> Trace:
    """Load the frequency trace that `ref` points to, from its file or by calling `fetch`.

    The last two that were loaded stay in memory, shared by all threads.
    """
    with _loading:
        if ref.content_hash not in _loaded:
            _cache_in_memory(ref, _from_parquet((fetch or ref.path.read_bytes)()))
        return _loaded[ref.content_hash]


def _cache_in_memory(ref: TraceRef, trace: Trace) -> None:
    with _loading:
        for oldest in list(_loaded)[:-1]:
            del _loaded[oldest]
        _loaded[ref.content_hash] = trace


def _if_current(artifact: Artifact | None, model_version: int) -> Artifact | None:
    return artifact if artifact and artifact.about["model_version"] == model_version else None


def _measured_trace(source: Artifact) -> tuple[Trace, NDArray[np.int64]]:
    hours = source.read("measured", ["hour"])["hour"].to_numpy()
    return _from_parquet(source.path("measured").read_bytes()), hours


def _as_frame(trace: Trace) -> pl.DataFrame:
    """A row an hour, as 3,600 little-endian int16. Parquet's own integers are twice as wide."""
    buffers = [None, pa.py_buffer(trace.astype("<i2", copy=False))]
    hours = pa.Array.from_buffers(pa.binary(7200), len(trace) // 3600, buffers)
    return pl.DataFrame(pa.table({"steps": hours}))


def _from_parquet(content: bytes) -> Trace:
    parquet = pq.ParquetFile(io.BytesIO(content))
    trace = np.empty((parquet.metadata.num_rows, 3600), np.int16)
    row = 0
    for batch in parquet.iter_batches(256, columns=["steps"]):
        joined = b"".join(batch["steps"].to_pylist())
        trace[row : row + len(batch)] = np.frombuffer(joined, "<i2").reshape(-1, 3600)
        row += len(batch)
    return trace.ravel()
