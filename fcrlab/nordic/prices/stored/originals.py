"""Price files as they came, from which a year can be read again."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from fcrlab.errors import InputError
from fcrlab.fingerprint import fingerprint
from fcrlab.nordic.prices.areas import USER_SOURCE
from fcrlab.nordic.prices.files import PriceFile, read_price_files
from fcrlab.nordic.prices.reader.statements import FileHints
from fcrlab.nordic.prices.series import FCR, PriceFamily, replaced_spans
from fcrlab.store.home import Home, write_atomically
from fcrlab.store.originals import keep_original, original_path, put_original


@dataclass(frozen=True)
class PriceYearKey:
    """The prices that are stored together: one year of one family, such as FCR.

    `holder` is their source or, for day-ahead and balancing prices, their area.
    """

    family: PriceFamily
    holder: str
    year: int

    def __str__(self) -> str:
        title = f"{self.holder} {self.year}"
        return title if self.family == FCR else f"{title} ({self.family.title})"

    def select_parts(self, file: PriceFile) -> list[pl.DataFrame]:
        """Those of a file's prices that belong to this holding."""
        key = {self.family.held_by: self.holder, "year": self.year}
        return self.family.among(part.filter(**key) for part in self.family.among(file.parts))


class OriginalFiles:
    """The price files that a stored year was read from, kept as they came under `raw/`.

    A hidden `.<name>.json` beside a file has what its content does not say.
    """

    def __init__(self, home: Home, holding: PriceYearKey) -> None:
        self._holding = holding
        family, holder, year = holding.family, holding.holder, holding.year
        if family.held_by == "area":
            self._folder = home.path / "raw" / family.title / f"{holder}-{year}"
        elif family == FCR:
            self._folder = home.path / "raw" / holder / str(year)
        else:
            self._folder = home.path / "raw" / holder / f"{year}-frr"

    def paths(self) -> list[Path]:
        """The paths of the files, oldest first."""
        return sorted(self._folder.glob("[!.]*"), key=lambda path: (_time_ns(path), path))

    def read(self) -> list[PriceFile]:
        """Read the files again, oldest first, with the hints that they were stored with."""
        return [self._read(path) for path in self.paths()]

    def add(self, files: Sequence[PriceFile], *, is_change: bool) -> None:
        """Keep these files as the newest, and delete older ones that are no longer needed.

        `is_change` says whether they changed the stored prices.
        """
        had = set(self.paths())
        added = {self._keep(file): file for file in files}
        if is_change or not had.issuperset(added):
            # They are read again in the order of their times, which the clock may not keep.
            latest_ns = _time_ns(self.paths()[-1])
            for step, path in enumerate(added, 1):
                os.utime(_file_with_time(path), ns=(moment := latest_ns + step * 1_000_000, moment))
            self._prune(added)

    def _keep(self, file: PriceFile) -> Path:
        is_publishers = self._holding.family == FCR and self._holding.holder != USER_SOURCE
        if is_publishers and not file.hints_used and not file.hints.date_order:
            return keep_original(self._folder, file.name, file.content)
        path = original_path(
            self._folder, file.name, fingerprint(file.digest, file.name, file.hints)
        )
        sidecar = {"name": file.name, "said": file.hints, "spans": sorted(self._spans(file))}
        if not _sidecar_path(path).exists():
            write_atomically(_sidecar_path(path), json.dumps(sidecar).encode())
        file.copies.append(put_original(path, file.content, *file.copies[-1:]))
        return path

    def _read(self, path: Path) -> PriceFile:
        name, hints = None, FileHints()
        if _sidecar_path(path).exists():
            sidecar = json.loads(_sidecar_path(path).read_text())
            areas, *others = sidecar["said"]
            name, hints = (
                sidecar["name"],
                FileHints(None if areas is None else tuple(areas), *others),
            )
        [file] = read_price_files([path], [], hints, self._holding.family, name)
        return PriceFile(file.name, file.content, self._holding.select_parts(file), hints)

    def _spans(self, file: PriceFile) -> set[tuple[str, int, int]]:
        return replaced_spans(self._holding.select_parts(file), self._holding.family)

    def _prune(self, known: dict[Path, PriceFile]) -> None:
        """Delete those that newer ones have replaced in every hour, all but the last such."""
        paths = self.paths()[::-1]
        if len(paths) <= 2:
            return
        newer: set[tuple[str, int, int]] = set()
        replaced = []
        for path in paths:
            try:
                if _sidecar_path(path).exists():
                    spans = set(map(tuple, json.loads(_sidecar_path(path).read_text())["spans"]))
                else:
                    spans = self._spans(known.get(path) or self._read(path))
            except (InputError, ValueError):
                continue  # what cannot be read cannot be judged
            if spans and all(
                any(name == other and start <= first and last <= end for other, start, end in newer)
                for name, first, last in spans
            ):
                replaced.append(path)
            newer |= spans
        for path in replaced[1:]:
            path.unlink()
            _sidecar_path(path).unlink(missing_ok=True)


def _sidecar_path(original: Path) -> Path:
    return original.with_name(f".{original.name}.json")


def _file_with_time(original: Path) -> Path:
    """The original itself may be a link, whose time is also that of other years' copies."""
    return _sidecar_path(original) if _sidecar_path(original).exists() else original


def _time_ns(original: Path) -> int:
    return _file_with_time(original).stat().st_mtime_ns
