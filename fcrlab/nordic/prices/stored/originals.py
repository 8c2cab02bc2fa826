"""Price files as they came, from which a year can be read again."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from fcrlab.errors import InputError, RunError
from fcrlab.fingerprint import content_hash, fingerprint
from fcrlab.nordic.prices.areas import USER_SOURCE
from fcrlab.nordic.prices.files import PriceFile, merge_file_prices, read_price_files
from fcrlab.nordic.prices.reader.statements import FileHints
from fcrlab.nordic.prices.series import (
    DAY_AHEAD,
    FCR,
    PriceFamily,
    count_priced,
    count_replaced,
    day_ahead_within,
    replaced_spans,
)
from fcrlab.store.home import Home, write_atomically
from fcrlab.store.originals import original_path, put_original

# Fingrid's frequency archives lie in the same folder as its prices, and have no hash in their name.
_ORIGINAL_NAME = re.compile(r"[0-9a-f]{16}-.*")


@dataclass(frozen=True)
class PriceYearKey:
    """The key of a stored year of prices: its group of products, its source or area, and the year.

    `family` is the group, such as FCR. `holder` is the source or, for day-ahead and balancing
    prices, the area.
    """

    family: PriceFamily
    holder: str
    year: int

    def __str__(self) -> str:
        title = f"{self.holder} {self.year}"
        return title if self.family == FCR else f"{title} ({self.family.title})"

    def select_parts(self, file: PriceFile) -> list[pl.DataFrame]:
        """The prices in a file that belong to this key's year, products, and source or area."""
        key = {self.family.held_by: self.holder, "year": self.year}
        return self.family.among(part.filter(**key) for part in self.family.among(file.parts))


def list_raw_holdings(home: Home, family: PriceFamily) -> list[PriceYearKey]:
    """The keys of the price years whose original files the store keeps under `raw/`.

    Only those of one `family` of products, such as FCR, are listed.
    """
    found = []
    for folder in home.path.glob("raw/*/*/"):
        holder, _, year = folder.name.rpartition("-")
        if family.held_by != "area":
            holder, year = folder.parent.name, folder.name[:4]
        if year.isdecimal():
            holding = PriceYearKey(family, holder, int(year))
            if _folder_of(home, holding) == folder and OriginalFiles(home, holding).paths():
                found.append(holding)
    return found


def _folder_of(home: Home, holding: PriceYearKey) -> Path:
    family, holder, year = holding.family, holding.holder, holding.year
    if family.held_by == "area":
        return home.path / "raw" / family.title / f"{holder}-{year}"
    return home.path / "raw" / holder / (str(year) if family == FCR else f"{year}-frr")


class OriginalFiles:
    """The original files that a stored year of prices was read from, kept unchanged under `raw/`.

    A hidden `.<name>.json` beside a file has what its content does not say, and `.order.json` lists
    the files, oldest first. Earlier releases had no such list, and went by the files' times.
    """

    def __init__(self, home: Home, holding: PriceYearKey) -> None:
        self._holding, self._folder = holding, _folder_of(home, holding)
        self._order_path = self._folder / ".order.json"

    def paths(self) -> list[Path]:
        """The paths of a stored year's original price files, oldest first. Some may be lost."""
        if (recorded := self._recorded_order()) is not None:
            return recorded
        found = (path for path in self._folder.glob("*") if _ORIGINAL_NAME.fullmatch(path.name))
        return sorted(found, key=lambda path: (_time_ns(path), path))

    def read(self) -> list[PriceFile]:
        """Read a stored year's original price files again, oldest first.

        Each is read with the area, product and unit that the user first gave for it. Raises
        `InputError` if one is lost or changed, or if their order matters and is not known.
        """
        paths = self.paths()
        if damaged := [path for path in paths if not _is_unchanged(path)]:
            raise self._refusal(self._describe_damage(damaged[0]), "Ingest that file again")
        files = [self._read(path) for path in paths]
        has_ties = len(set(map(_time_ns, paths))) < len(paths)
        if self._recorded_order() is None and (has_ties or self._order_path.exists()):
            forward, backward = (
                merge_file_prices(each, self._holding.family) for each in (files, files[::-1])
            )
            if not forward.equals(backward):
                raise self._refusal(
                    "its original files disagree, with no record of which is the newer",
                    "Put the parquet file back",
                )
        return files

    def record_order(self, stored: pl.DataFrame) -> None:
        """Work out and record the order of a year's original price files, if it is not on record.

        A copy may have changed the files' times. If their order no longer gives the `stored`
        prices, the files that agree least with those are taken as the oldest.
        """
        paths, family = self.paths(), self._holding.family
        if len(paths) > 1:
            with suppress(InputError, ValueError):
                files = {path: self._read(path) for path in paths}

                def replaced_share(path: Path) -> float:
                    own = merge_file_prices([files[path]], family)
                    return count_replaced(own, stored, family) / max(count_priced(own), 1)

                def differences(order: list[Path]) -> int:
                    merged = merge_file_prices((files[path] for path in order), family)
                    return count_replaced(stored, merged, family)

                paths = min(paths, sorted(paths, key=replaced_share, reverse=True), key=differences)
        self._write_order(paths)

    @property
    def lacks_order(self) -> bool:
        """Whether a stored year has original price files, but no record of which is newest."""
        return self._recorded_order() is None and bool(self.paths())

    def put_back(self, files: Sequence[PriceFile]) -> None:
        """Restore a stored price year's lost or damaged original files from equal `files`."""
        kept = {path.name.partition("-")[0]: path for path in self.paths()}
        for file in files:
            if (path := kept.get(self._digest(file))) and not _is_unchanged(path):
                self._keep(file, path)

    @contextmanager
    def adding(self, files: Sequence[PriceFile], *, is_change: bool) -> Iterator[None]:
        """A context that keeps copies of new price files, unless storing their prices fails in it.

        The copies become the year's newest originals, and older ones that are no longer needed are
        deleted. `is_change` says whether the files change the stored prices.
        """
        had = self.paths()
        self._write_order(had)  # so that a file counts only once it is listed
        added: dict[Path, PriceFile] = {}
        try:
            for file in files:
                path = self._keep(file, original_path(self._folder, file.name, self._digest(file)))
                added.pop(path, None)
                added[path] = file
            is_news = is_change or not set(had).issuperset(added)
            if is_news:
                self._write_order([*(path for path in had if path not in added), *added])
            yield
        except RunError:
            for path in added.keys() - had:
                _delete(path)
            self._write_order(had)
            raise
        if is_news:
            self._prune(added)

    def _recorded_order(self) -> list[Path] | None:
        try:
            names = json.loads(self._order_path.read_bytes())
            if all(map(_ORIGINAL_NAME.fullmatch, names)):
                return [self._folder / Path(name).name for name in names]
        except (OSError, ValueError, TypeError):
            pass
        return None

    def _write_order(self, paths: list[Path]) -> None:
        if paths != self._recorded_order():
            write_atomically(self._order_path, json.dumps([path.name for path in paths]).encode())

    def _refusal(self, problem: str, cure: str) -> InputError:
        return InputError(
            f"The parquet file of the prices of {self._holding} is damaged or missing, and "
            f"{problem}. {cure}, or move {self._folder} away and ingest the year's files anew."
        )

    def _describe_damage(self, path: Path) -> str:
        """What is known to be wrong with an original that no longer gives the hash in its name."""
        sidecar = _sidecar_path(path)
        record = f"the hidden {sidecar.name}, which says how to read it,"
        if not path.exists():
            return f"{path} is damaged or missing too"
        if sidecar.exists():
            return f"{path} is damaged or missing too, or else {record} is damaged"
        if self._is_publishers_fcr:  # most of those never had one
            return f"{path} is damaged or missing too, or else {record} is missing"
        return f"{path} cannot be used, since {record} is missing"

    @property
    def _is_publishers_fcr(self) -> bool:
        return self._holding.family == FCR and self._holding.holder != USER_SOURCE

    def _needs_sidecar(self, file: PriceFile) -> bool:
        return not self._is_publishers_fcr or bool(file.hints_used or file.hints.date_order)

    def _digest(self, file: PriceFile) -> str:
        """The hash that a file's name in the store begins with."""
        if self._needs_sidecar(file):
            return fingerprint(file.digest, file.name, file.hints)
        return file.digest

    def _keep(self, file: PriceFile, path: Path) -> Path:
        if not self._needs_sidecar(file):
            return put_original(path, file.content)
        sidecar: dict[str, object] = {
            "name": file.name,
            "said": file.hints,
            "spans": sorted(self._spans(file)),
        }
        if file.is_trimmed and self._holding.family == DAY_AHEAD:
            sidecar["only_spans"] = True  # the file that it gave way to may be older
        put_original(_sidecar_path(path), json.dumps(sidecar).encode())
        file.copies.append(put_original(path, file.content, *file.copies[-1:]))
        return path

    def _read(self, path: Path) -> PriceFile:
        name, hints, sidecar = None, FileHints(), {}
        if _sidecar_path(path).exists():
            sidecar = json.loads(_sidecar_path(path).read_text())
            areas, *others = sidecar["said"]
            name, hints = (
                sidecar["name"],
                FileHints(None if areas is None else tuple(areas), *others),
            )
        [file] = read_price_files([path], [], hints, self._holding.family, name)
        parts, is_trimmed = self._holding.select_parts(file), "only_spans" in sidecar
        if is_trimmed:
            parts = [day_ahead_within(part, sidecar["spans"]) for part in parts]
        return PriceFile(file.name, file.content, parts, hints, is_trimmed=is_trimmed)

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
            except (InputError, ValueError, KeyError):
                continue  # what cannot be read cannot be judged
            if spans and all(
                any(name == other and start <= first and last <= end for other, start, end in newer)
                for name, first, last in spans
            ):
                replaced.append(path)
            newer |= spans
        self._write_order([path for path in paths[::-1] if path not in replaced[1:]])
        for path in replaced[1:]:
            _delete(path)


def _is_unchanged(original: Path) -> bool:
    """Whether a file and its sidecar still give the hash in its name."""
    try:
        digest = content_hash(original.read_bytes())
        if _sidecar_path(original).exists():
            sidecar = json.loads(_sidecar_path(original).read_text())
            digest = fingerprint(digest, sidecar["name"], sidecar["said"])
    except (OSError, ValueError, KeyError, TypeError):
        return False
    return original.name.startswith(digest)


def _delete(original: Path) -> None:
    original.unlink(missing_ok=True)
    _sidecar_path(original).unlink(missing_ok=True)


def _sidecar_path(original: Path) -> Path:
    return original.with_name(f".{original.name}.json")


def _time_ns(original: Path) -> int:
    # The original itself may be a link, whose time is also that of other years' copies.
    sidecar = _sidecar_path(original)
    return (sidecar if sidecar.exists() else original).stat().st_mtime_ns
