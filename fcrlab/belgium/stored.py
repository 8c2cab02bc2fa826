"""Belgian auction files: each is read once, and then known by its content."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from pathlib import Path

import polars as pl

from fcrlab.belgium import downloads as publisher
from fcrlab.belgium.asset import span
from fcrlab.belgium.auctions import AuctionYear, auction_years
from fcrlab.belgium.files import read_auction_file
from fcrlab.errors import InputError, RunError
from fcrlab.fingerprint import content_hash
from fcrlab.progress import watcher
from fcrlab.reading.download import NoDataError
from fcrlab.reading.files import Member, as_paths, read_each
from fcrlab.reading.limits import UnrelatedFileError
from fcrlab.store import loading
from fcrlab.store.artifacts import Artifact, Shelf, pack, save
from fcrlab.store.home import Home
from fcrlab.store.kinds import BELGIUM_FILES
from fcrlab.store.originals import keep_original

READER_VERSION = 1
_MOST_DAYS = 3660


@dataclass(frozen=True)
class AuctionFile:
    """`content` is there only while the file is not in the store."""

    name: str
    file_hash: str
    kind: str
    rows: pl.DataFrame
    content: bytes | None = None

    @classmethod
    def stored(cls, artifact: Artifact) -> "AuctionFile":
        head = artifact.read().row(0, named=True)
        return cls(head["name"], head["file_hash"], head["kind"], artifact.read("auction_rows"))


class AuctionFiles:
    """The files given, or without `results` all that are stored. Reading writes nothing."""

    def __init__(
        self, results: Sequence[str | Path], bids: Sequence[str | Path], home: Home | None
    ) -> None:
        self.notes: list[str] = []
        self._shelf = Shelf(home, BELGIUM_FILES) if home else None
        self.files = self._read(results, "results") if results else self._all_stored()
        self.files += self._read(bids, "bids")

    @property
    def inputs(self) -> dict[str, str]:
        return {file.name: file.file_hash for file in self.files}

    def auctions(self, years: Sequence[int]) -> list[AuctionYear]:
        results, bids = (
            [f.rows for f in self.files if f.kind == kind] for kind in ("results", "bids")
        )
        if not results:
            raise InputError(
                "Give result overviews with --results, or download "
                "them with `fcrlab fetch --area BE`."
            )
        return auction_years(results, bids, years, self.notes)

    def _all_stored(self) -> list[AuctionFile]:
        files = []
        for artifact in self._shelf.in_force() if self._shelf else ():
            if artifact.is_whole:
                files.append(AuctionFile.stored(artifact))
            else:
                self.notes.append(
                    f"{artifact.path('*')} is damaged, and left out. Give its file again."
                )
        return files

    def _read(self, paths: Sequence[str | Path], kind: str) -> list[AuctionFile]:
        found = []
        for path, file in read_each(as_paths(paths), self._one, self.notes):
            found.append((path.stat().st_mtime_ns, file))
            watcher().advance("Reading auction files", len(found), None)
        files = [file for _, file in sorted(found, key=lambda pair: pair[0]) if file.kind == kind]
        if paths and not files:
            other = "bids" if kind == "results" else "results"
            raise InputError(f"--{kind}: {paths[0]} holds only {other}. Give it with --{other}.")
        return files

    def _one(self, member: Member) -> AuctionFile:
        with member.open() as file:
            content = file.read()
        artifact = self._shelf and self._shelf.find(content_hash(content))
        if artifact and artifact.about["model_version"] == READER_VERSION:
            return AuctionFile.stored(artifact)
        return AuctionFile(member.name, content_hash(content), *read_auction_file(member), content)


def keep(files: Sequence[AuctionFile], home: Home) -> None:
    """The caller holds the home's lock."""
    for file in {file.file_hash: file for file in files}.values():
        if file.content is not None:
            keep_original(home.path / "raw" / "belgium", file.name, file.content)
            tables = {"belgium_files": _described(file), "auction_rows": file.rows}
            inputs = {file.name: file.file_hash}
            save(
                home,
                pack(
                    BELGIUM_FILES,
                    file.kind,
                    tables,
                    model_version=READER_VERSION,
                    parameters={},
                    inputs=inputs,
                ),
            )


def fetch(
    home: Home, years: Sequence[int], periods: Sequence[str], notes: list[str]
) -> pl.DataFrame:
    """Download each year's overview, and each day's overview and bid list."""
    requests: list[tuple[str, Callable[[Path], Path]]] = [
        (str(year), partial(publisher.download_year, year)) for year in years
    ]
    for start, end in (span(period, "--day") for period in periods):
        if (end - start).days > _MOST_DAYS:
            raise InputError(
                f"--day: {(end - start).days:,} days is over the limit of {_MOST_DAYS:,}."
            )
        for day in (start.date() + timedelta(days=n) for n in range(max((end - start).days, 1))):
            requests += [
                (f"{day} ({kind})", partial(publisher.download_day, day, kind))
                for kind in ("results", "bids")
            ]
    loading.check_usable(home)
    described, empty = [], []
    for done, (period, request) in enumerate(requests):
        watcher().advance("Downloading", done, len(requests))
        if file := _downloaded(period, request):
            with home.locked():
                keep([file], home)
            described.append(_described(file).drop("file_hash"))
        else:
            empty.append(period)
    if empty:
        notes.append(
            "regelleistung.net has no data for "
            f"{', '.join(empty[:10])}{' and more' * (len(empty) > 10)}."
        )
    if not described:
        raise NoDataError(f"{notes[-1]} Nothing stored was changed.")
    notes += loading.load_now(home)
    return pl.concat(described)


def _downloaded(period: str, request: Callable[[Path], Path]) -> AuctionFile | None:
    def read(member: Member) -> tuple[str, pl.DataFrame] | None:
        try:
            return read_auction_file(member)
        except UnrelatedFileError as error:
            if " is empty" in str(error):  # a day without data may come as an empty workbook
                return None
            raise

    with tempfile.TemporaryDirectory() as folder:
        try:
            path = request(Path(folder))
            _, found = next(read_each([path], read, []))
        except NoDataError:
            return None
        except InputError as error:
            if publisher.REGELLEISTUNG.variable in str(error):
                raise
            reason = str(error).replace(f"{folder}/", "")
            raise RunError(
                f"regelleistung.net sent nothing usable for {period}: {reason}"
            ) from None
        content = path.read_bytes()
    return AuctionFile(path.name, content_hash(content), *found, content) if found else None


def _described(file: AuctionFile) -> pl.DataFrame:
    return file.rows.select(
        file_hash=pl.lit(file.file_hash),
        name=pl.lit(file.name),
        kind=pl.lit(file.kind),
        first_day=pl.col("day").min(),
        last_day=pl.col("day").max(),
        row_count=pl.len(),
    )
