"""Where Belgium meets the store. Each file is read once, and then known by its content."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import polars as pl

from fcrlab.belgium.asset import Asset
from fcrlab.belgium.auctions import AuctionYear, build_auction_years
from fcrlab.belgium.files import (
    AuctionFile,
    conflicting_file_notes,
    misplaced_file_notes,
    name_files,
    read_auction_file,
    years_that_differ,
)
from fcrlab.belgium.options import BelgianStudy
from fcrlab.belgium.remuneration import (
    MODEL_VERSION,
    Remuneration,
    is_outdated,
    remunerate,
    remuneration_notes,
)
from fcrlab.errors import InputError
from fcrlab.fingerprint import content_hash
from fcrlab.notes import Level, Note, arrange_notes
from fcrlab.options.dates import DayMonthOrder
from fcrlab.options.naming import option_name
from fcrlab.progress import progress_reporter
from fcrlab.reading.files import InputFile, as_paths, read_each_file
from fcrlab.reading.read_cache import cached_read
from fcrlab.store.artifact_types import ArtifactType, StalenessCheck
from fcrlab.store.artifacts import (
    Artifact,
    ArtifactIndex,
    PackedArtifact,
    pack_artifact,
    save_artifact,
)
from fcrlab.store.home import Home
from fcrlab.store.originals import keep_original, read_again_note

READER_VERSION = 2
_BATCH_SIZE = 100
_ORIGINALS_FOLDER = "raw/belgium"


@dataclass(frozen=True)
class AssetBatch:
    """Up to 100 Belgian assets whose FCR remuneration one task computes, with the auction data.

    `inputs` has the hash of each auction file, by its name, and `notes` are on those files.
    """

    number: int
    assets: Sequence[Asset]
    auctions: Sequence[AuctionYear]
    inputs: Mapping[str, str]
    notes: Sequence[Note]


class AuctionFiles:
    """The auction files that a study uses: those given and, without `results`, all stored ones.

    Reading writes nothing.
    """

    def __init__(self, study: BelgianStudy, home: Home | None) -> None:
        given, notes = _read_given_files(study.results, study.bids, study.date_order, home)
        self.notes = list(notes)
        stored = [] if study.results or not home else _read_stored_files(home, self.notes)
        self.files = stored + given

    @property
    def inputs(self) -> dict[str, str]:
        """The hash of each FCR auction file that the study uses, by the file's name."""
        inputs: dict[str, str] = {}
        for file in self.files:  # a corrected file often has its original's name
            is_taken = inputs.get(file.name, file.file_hash) != file.file_hash
            inputs[f"{file.name} ({file.file_hash})" if is_taken else file.name] = file.file_hash
        return inputs

    def auctions(self, years: Sequence[int]) -> list[AuctionYear]:
        """The FCR auctions of `years`, or of every year in the files if none is given.

        Doubts about the data are added to `notes`.
        """
        results, bids = (
            [file.rows for file in self.files if file.kind == kind] for kind in ("results", "bids")
        )
        if not results:
            raise InputError(
                f"Give result overviews with {option_name('results')}, or download "
                "them with `fcrlab fetch --area BE`."
            )
        self.notes += conflicting_file_notes(self.files)
        try:
            return build_auction_years(results, bids, years, self.notes)
        except InputError as error:
            overviews = [file for file in self.files if file.kind == "results"]
            raise InputError(f"{name_files(overviews)}: {error}") from None


def estimate(study: BelgianStudy, home: Home | None) -> Remuneration:
    """Compute a study's Belgian remuneration without Prefect, and store nothing."""
    files = AuctionFiles(study, home)
    auctions = files.auctions(study.year)
    result = remunerate(study.assets(), auctions)
    notes = [*files.notes, *remuneration_notes(result.years, auctions)]
    return result._replace(notes=arrange_notes(notes))


def ingest_study(study: BelgianStudy, home: Home) -> list[AssetBatch]:
    """Store a Belgian study's FCR auction files, and split its assets into batches to compute.

    The caller holds the store's lock.
    """
    files, assets = AuctionFiles(study, home), study.assets()
    auctions = files.auctions(study.year)
    store_auction_files(files.files, home)
    return [
        AssetBatch(number, assets[start : start + _BATCH_SIZE], auctions, files.inputs, files.notes)
        for number, start in enumerate(range(0, len(assets), _BATCH_SIZE), 1)
    ]


def compute_packed(batch: AssetBatch) -> PackedArtifact:
    """Compute the Belgian FCR remuneration of a batch of assets, as tables ready to be stored."""
    result = remunerate(batch.assets, batch.auctions)
    tables = dict(zip(ASSETS.tables, result[:3], strict=True))
    parameters = {
        name: result.years[name].unique().to_list() for name in Asset.__dataclass_fields__
    }
    return pack_artifact(
        ASSETS,
        "assets",
        tables,
        model_version=MODEL_VERSION,
        parameters=parameters,
        inputs=batch.inputs,
    )


def read_result(saved: Sequence[Artifact], batch: AssetBatch) -> Remuneration:
    """Read a run's yearly and monthly remuneration from its saved artifacts, with the notes.

    The blocks are left out: they are many, and in the store.
    """
    years, months = (
        pl.concat((artifact.read(table) for artifact in saved), how="vertical_relaxed")
        for table in ASSETS.tables[:2]
    )
    notes = [*batch.notes, *remuneration_notes(years, batch.auctions)]
    return Remuneration(years, months, pl.DataFrame(), arrange_notes(notes))


def store_auction_files(files: Sequence[AuctionFile], home: Home) -> None:
    """Store auction files so that they take precedence over those stored before.

    Among them, the last has the highest precedence. The caller holds the home's lock.
    """
    latest_last = list({file.file_hash: file for file in reversed(files)}.values())[::-1]
    order = {file.file_hash: index for index, file in enumerate(latest_last)}
    heads = (
        _list_stored_files(ArtifactIndex(home, FILES))
        if any(file.content is None for file in files)
        else None
    )
    overtaken = set()
    if heads is not None and len(heads):
        pairs = _overlapping_pairs(heads, heads).select("file_hash", "file_hash_right").rows()
        overtaken = {a for a, b in pairs if a in order and order.get(b, -1) < order[a]}
    saved: list[AuctionFile] = []
    for file in latest_last:
        if file.content is not None:
            keep_original(home.path / _ORIGINALS_FOLDER, file.name, file.content)
        elif file.file_hash not in overtaken and not any(map(file.overlaps, saved)):
            continue
        save_artifact(home, _pack_file(file))
        saved.append(file)


def fetch_auction_files(
    home: Home, years: Sequence[int], periods: Sequence[str], notes: list[Note]
) -> pl.DataFrame:
    """Download and store each year's overview, and each day's overview and bid list.

    Returns a row that describes each file. Periods without data are added to `notes`.
    """
    from fcrlab.belgium import downloads
    from fcrlab.reading.download import NoDataError

    requests = downloads.list_requests(years, periods)
    descriptions, empty, initial_count = [], [], len(requests)
    for done, (period, request) in enumerate(requests):
        progress_reporter().advance("Downloading", done, len(requests))
        if file := downloads.download_auction_file(period, request):
            with home.locked():
                store_auction_files([file], home)
            descriptions.append(_describe_file(file).drop("file_hash"))
        elif months := downloads.list_month_requests(period):
            requests += months
        else:
            empty.append(period)
    if empty:
        examples = ", ".join(empty[:10])
        if len(empty) > 10:
            examples += " and more"
        notes.append(Note("no-auction-data", f"regelleistung.net has no data for {examples}."))
    if descriptions and len(requests) > initial_count:
        notes.append(
            Note(
                "fetched-by-month",
                "A year with no file of its own came month by month.",
                level=Level.INFO,
                explanation=f"{option_name('day')} gets later days.",
            )
        )
    if not descriptions:
        raise NoDataError(f"{notes[-1]} Nothing stored was changed.")
    return pl.concat(descriptions)


def _describe_file(file: AuctionFile) -> pl.DataFrame:
    return file.rows.select(
        file_hash=pl.lit(file.file_hash),
        name=pl.lit(file.name),
        kind=pl.lit(file.kind),
        first_day=pl.col("day").min(),
        last_day=pl.col("day").max(),
        row_count=pl.len(),
    )


def _pack_file(file: AuctionFile) -> PackedArtifact:
    tables = {"belgium_files": _describe_file(file), "auction_rows": file.rows}
    inputs = {file.name: file.file_hash}
    return pack_artifact(
        FILES, file.kind, tables, model_version=READER_VERSION, parameters={}, inputs=inputs
    )


def _read_stored_files(home: Home, notes: list[Note]) -> list[AuctionFile]:
    index, files = ArtifactIndex(home, FILES), []
    for file_hash, sequence in index.newest.sort("sequence").rows():
        if index.is_drop(sequence):
            continue
        if file := _stored_file(index, file_hash):
            files.append(file)
        else:
            path = str(index.folder / f"*.{sequence}.*")
            notes.append(
                Note(
                    "damaged-auction-file",
                    f"{path} is damaged or missing, and left out.",
                    path,
                    Level.CRITICAL,
                    "Any older file that it corrected now counts. Give its file again.",
                )
            )
    return files


def _stored_file(index: ArtifactIndex, file_hash: str) -> AuctionFile | None:
    """A stored file's rows from its parquet, or else from its original if that is unharmed."""
    if artifact := index.find(file_hash):
        return _file_from_artifact(artifact)
    for path in (index.home.path / _ORIGINALS_FOLDER).glob(f"{file_hash}-*"):
        with suppress(InputError, OSError):
            if content_hash(path.read_bytes()) == file_hash:
                [(_, (kind, rows))] = read_each_file([path], read_auction_file, [])
                return AuctionFile(path.name.partition("-")[2], file_hash, kind, rows)
    return None


def _repair_files(index: ArtifactIndex) -> list[Note]:
    notes = []
    for file_hash, sequence in index.damaged_keys().items():
        if file := _stored_file(index, file_hash):
            save_artifact(index.home, _pack_file(file), in_place_of=sequence)
            notes.append(read_again_note(file.name))
    return notes


@cached_read
def _read_given_files(
    results: tuple[str, ...],
    bids: tuple[str, ...],
    date_order: DayMonthOrder | None,
    home: Home | None,
) -> tuple[list[AuctionFile], list[Note]]:
    """The overviews and then the bid lists, each oldest first, whichever option gave them.

    A file that the store knows by its content is not parsed again.
    """
    index = ArtifactIndex(home, FILES) if home and (results or bids) and not date_order else None

    def read(member: InputFile) -> AuctionFile:
        with member.open() as file:
            content = file.read()
        artifact = index and index.find(content_hash(content))
        if artifact and artifact.about["model_version"] == READER_VERSION:
            return _file_from_artifact(artifact)
        return AuctionFile(member.name, content_hash(content), *read_auction_file(member), content)

    notes: list[Note] = []
    paths_by_option = {"results": results, "bids": bids}
    files_by_option: dict[str, list[AuctionFile]] = {"results": [], "bids": []}
    found: dict[tuple[Path, str], AuctionFile] = {}  # both options may name one folder
    for option, paths in paths_by_option.items():
        for path, file in read_each_file(as_paths(paths), read, notes, date_order=date_order):
            files_by_option[option].append(file)
            found[path, file.file_hash] = file
            progress_reporter().advance("Reading auction files", len(found), None)
    oldest_first = [found[key] for key in sorted(found, key=lambda key: key[0].stat().st_mtime_ns)]
    files: list[AuctionFile] = []
    for kind, other in (("results", "bids"), ("bids", "results")):
        of_kind = [file for file in oldest_first if file.kind == kind]
        if paths_by_option[kind] and not of_kind:
            raise InputError(
                f"{option_name(kind)}: {paths_by_option[kind][0]} holds only {other}. "
                f"Give it with {option_name(other)}."
            )
        notes += misplaced_file_notes(of_kind, files_by_option[kind], other)
        files += of_kind
    return files, notes


def _file_from_artifact(artifact: Artifact) -> AuctionFile:
    head = artifact.read().row(0, named=True)
    return AuctionFile(head["name"], head["file_hash"], head["kind"], artifact.read("auction_rows"))


def _list_stored_files(index: ArtifactIndex) -> pl.DataFrame:
    """Each stored file's row of `belgium_files`, and its `sequence`, oldest first."""
    lost = (key for entry in index.lost.values() if not entry.is_drop for key in entry.keys)
    read_again = filter(None, (_stored_file(index, file_hash) for file_hash in lost))
    parts = [index.rows(verify=False), *map(_describe_file, read_again)]
    rows = pl.concat(parts, how="diagonal_relaxed")
    if rows.is_empty():
        return rows
    return rows.join(index.newest, left_on="file_hash", right_on="key").sort("sequence")


def _overlapping_pairs(older: pl.DataFrame, newer: pl.DataFrame) -> pl.DataFrame:
    """Pairs of files of one kind with days in common, where the `_right` one was stored later."""
    return older.join(newer, "kind").filter(
        pl.col("sequence") < pl.col("sequence_right"),
        pl.col("first_day") <= pl.col("last_day_right"),
        pl.col("first_day_right") <= pl.col("last_day"),
    )


def _why_stale(_connection: object, indexes: Mapping[str, ArtifactIndex]) -> pl.DataFrame:
    """An asset's year rests on the files that gave its blocks, until a later file differs there."""
    files, assets = indexes[FILES.head], indexes["belgium_years"]
    heads, parts = _list_stored_files(files), []
    described = set(heads["sequence"]) if len(heads) else set()
    last_lost = max(
        (number for number in files.lost.keys() - described if not files.is_drop(number)), default=0
    )

    @cache
    def changed_years(used: frozenset[str]) -> set[int]:
        is_used = pl.col("file_hash").is_in(used)
        pairs = _overlapping_pairs(heads.filter(is_used), heads.filter(~is_used))
        if pairs.is_empty():
            return set()
        then = heads.filter(is_used)["file_hash"]
        now = heads.filter(is_used | pl.col("file_hash").is_in(pairs["file_hash_right"].implode()))
        found = {file_hash: _stored_file(files, file_hash) for file_hash in now["file_hash"]}
        # What cannot be read cannot be shown to agree.
        unread = now.filter(pl.col("file_hash").is_in([key for key in found if not found[key]]))
        spans = unread.select(pl.col("first_day", "last_day").dt.year()).rows()
        doubtful = {year for first, last in spans for year in range(first, last + 1)}
        return doubtful | years_that_differ(list(filter(None, found.values())), set(then))

    for artifact in assets.in_force() if len(heads) else ():
        years = changed_years(frozenset(artifact.about["inputs"].values()))
        why: pl.Expr = (
            pl.when(pl.col("year").is_in(years))
            .then(pl.format("the auction files of {} have changed", "year"))
            .when(pl.lit(last_lost > artifact.sequence))
            .then(pl.lit("an auction file that was stored later is lost"))
            .when(is_outdated(artifact.about["model_version"]))
            .then(pl.lit("the model has changed"))
        )
        current_ids = assets.current.filter(sequence=artifact.sequence).select(scenario_id="key")
        with suppress(OSError):  # a writer may have replaced it just now
            rows = artifact.read().join(current_ids, "scenario_id")
            parts.append(rows.select("scenario_id", why_stale=why))
    for lost in assets.lost.values():  # the database may still have their rows
        if max(described, default=0) > lost.sequence:
            why = pl.lit("its file is lost, and auction files have been stored since")
            parts.append(pl.DataFrame({"scenario_id": lost.keys}).with_columns(why_stale=why))
    return pl.concat(parts) if parts else pl.DataFrame()


FILES = ArtifactType("belgium", ("file_hash",), ("belgium_files",), repair=_repair_files)
ASSETS = ArtifactType(
    "belgium",
    ("scenario_id",),
    ("belgium_years", "belgium_months", "belgium_blocks"),
    review=StalenessCheck(
        _why_stale,
        "Belgian results",
        "Run `fcrlab belgium` again for them, or remove them with `fcrlab drop --stale`.",
    ),
)
