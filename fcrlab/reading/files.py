"""Find files, and open what is packed in them. Content decides the kind, never the name."""

import glob
import gzip
import hashlib
import lzma
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, Literal, TypeVar, cast

from fcrlab.errors import InputError
from fcrlab.formatting import readable_text
from fcrlab.notes import Note
from fcrlab.options.dates import DayMonthOrder
from fcrlab.reading.limits import (
    IN_MEMORY_LIMIT,
    MAX_ARCHIVE_DEPTH,
    MAX_ARCHIVE_MEMBERS,
    MIB,
    SizeLimit,
    UnrelatedFileError,
    skipped_note,
)

T = TypeVar("T")
FileFormat = Literal["text", "workbook", "parquet", "json"]
Paths = str | Path | Iterable[str | Path]
Opener = Callable[[], IO[bytes]]

# A folder that holds this file is one of our stores. Its old originals are not input.
HOME_MARKER = ".fcrlab-home"

_MAX_LISTED = 5  # of the files in a path with nothing usable, the rest are only counted

_DAMAGED_FILE_ERRORS = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    NotImplementedError,
)


class NothingUsableError(InputError):
    """A path that the user gave holds no file of the kind that was asked for."""


@dataclass(frozen=True)
class InputFile:
    """An input file to read, on disk or inside an archive.

    `label` names it in messages. It can be opened only until the next file is taken.
    """

    label: str
    name: str
    kind: FileFormat
    open: Opener
    limit: SizeLimit
    file: Path  # on disk
    date_order: DayMonthOrder | None = None
    notes: list[Note] = field(default_factory=list)  # on sheets and rows that are skipped or odd
    inner_paths: tuple[str, ...] = ()  # in each archive that it lies in, the outermost first
    folders: tuple[str, ...] = ()  # on disk, from the one that the user gave down to its own


def as_paths(paths: Paths) -> list[Path]:
    """One path or several as a list, with `~` and patterns such as `*.csv` expanded."""
    if isinstance(paths, str | Path):
        paths = [paths]
    return [match for path in paths for match in _expand_pattern(Path(path).expanduser())]


def _expand_pattern(path: Path) -> list[Path]:
    """What `*` and `?` match, since no shell on Windows expands them, or else the path itself."""
    if not _is_pattern(path) or os.path.lexists(path):
        return [path]
    # Brackets are common in names, so they stand for themselves.
    pattern = str(path.relative_to(path.anchor)).replace("[", "[[]")
    names = glob.glob(pattern, root_dir=path.anchor or None)  # noqa: PTH207  # skips hidden folders
    return [
        match
        for match in (Path(path.anchor, name) for name in sorted(names))
        if not _is_hidden_or_temporary(match.name) and not (match / HOME_MARKER).exists()
    ] or [path]


def _is_pattern(path: Path) -> bool:
    return bool({"*", "?"} & set(str(path).removeprefix(path.anchor)))


def hash_file(path: Path) -> str:
    """The SHA-256 of a file's content, in hex."""
    with _as_input_errors(str(path)), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def list_files(path: Path) -> list[Path]:
    """List the files at a path: the file itself, or all in a folder and its subfolders.

    Hidden files and fcrlab's own stores are left out.
    """
    if path.is_file():
        return [path]
    if not path.is_dir():
        missing = "matches no file" if _is_pattern(path) else "does not exist"
        what = "is not a regular file" if path.exists() else missing
        raise InputError(f"{path} {what}. Give the path of a file or a folder.")
    found: list[Path] = []
    for parent, folders, names in os.walk(path):
        folders[:] = sorted(
            name
            for name in folders
            if not _is_hidden_or_temporary(name) and not Path(parent, name, HOME_MARKER).exists()
        )
        files = (Path(parent, name) for name in sorted(names) if not _is_hidden_or_temporary(name))
        found += filter(Path.is_file, files)
    return found


def read_each_file(
    paths: Iterable[Path],
    read: Callable[[InputFile], T],
    notes: list[Note],
    limit: SizeLimit = IN_MEMORY_LIMIT,
    date_order: DayMonthOrder | None = None,
) -> Iterator[tuple[Path, T]]:
    """Apply `read` to every file in `paths`, in folders and archives too.

    Unrelated files are skipped with a note, but each path must give something.
    """
    for path in paths:
        path_notes: list[Note] = []
        reasons: list[str] = []  # why each unrelated file was skipped
        found = False
        for file in list_files(path):
            folders = _folders_between(path, file)
            try:
                for member in list_input_files(file, limit):
                    try:
                        with _as_input_errors(member.label):
                            result = read(replace(member, date_order=date_order, folders=folders))
                    except UnrelatedFileError as error:
                        reasons.append(str(error))
                        path_notes.append(skipped_note("skipped-file", str(error), member.label))
                    else:
                        found = True
                        path_notes += member.notes
                        yield file, result
            except UnrelatedFileError as error:
                reasons.append(str(error))
                path_notes.append(skipped_note("skipped-file", str(error), str(file)))
        if len(reasons) > _MAX_LISTED + 1:
            reasons[_MAX_LISTED:] = [f"{len(reasons) - _MAX_LISTED} more files or sheets."]
        if not found:
            if path.is_file() and len(reasons) == 1:
                raise NothingUsableError(reasons[0])
            raise NothingUsableError(
                "\n".join([f"{path} holds no file that can be used.", *reasons])
            )
        notes += path_notes


def _folders_between(given: Path, file: Path) -> tuple[str, ...]:
    """The names of the folders from `given` down to `file`. A file given alone has only its own."""
    if given == file:
        return (file.parent.name,)
    return (Path(os.path.normpath(given.absolute())).name, *file.parent.relative_to(given).parts)


def list_input_files(path: Path, limit: SizeLimit = IN_MEMORY_LIMIT) -> Iterator[InputFile]:
    """The input files at a path: the file itself or, for an archive, each file packed in it.

    Archives inside an archive are opened too.
    """
    with _as_input_errors(str(path)):
        limit.check(str(path), path.stat().st_size, "holds")
        name = readable_text(path.name)
        yield from _Unpacker(path, limit).walk(str(path), name, partial(_open, path), 0)


class _Unpacker:
    """Walks one file's nested archives, and counts all that they unpack to against one limit."""

    def __init__(self, file: Path, limit: SizeLimit) -> None:
        self._file, self._label, self._limit = file, str(file), limit
        self._bytes = self._members = 0

    def walk(self, label: str, name: str, opener: Opener, depth: int) -> Iterator[InputFile]:
        """The plain files in this one, which lies inside `depth` archives."""
        with opener() as file:
            magic = file.read(256)
        if depth > MAX_ARCHIVE_DEPTH:
            raise UnrelatedFileError(
                f"{label} lies in more than {MAX_ARCHIVE_DEPTH} nested archives. Unpack it first."
            )
        if magic.startswith(b"\x1f\x8b"):
            yield from self._gzip(label, name, opener, depth)
        elif magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from self._zip(label, name, opener, depth)
        elif magic.startswith(b"7z\xbc\xaf"):
            yield from self._seven_zip(label, opener, depth)
        elif magic.startswith(b"\xd0\xcf\x11\xe0"):
            yield InputFile(label, name, "workbook", opener, self._limit, self._file)
        else:
            yield InputFile(label, name, _detect_format(magic), opener, self._limit, self._file)

    def _count(self, size_bytes: int, members: int) -> None:
        self._bytes += size_bytes
        self._members += members
        self._limit.check(self._label, self._bytes, "unpacks to")
        if self._members > MAX_ARCHIVE_MEMBERS:
            raise UnrelatedFileError(
                f"{self._label} holds more than the limit of {MAX_ARCHIVE_MEMBERS:,} files."
            )

    def _gzip(self, label: str, name: str, opener: Opener, depth: int) -> Iterator[InputFile]:
        with opener() as packed:

            def unpacked() -> IO[bytes]:
                packed.seek(0)
                return cast(IO[bytes], gzip.GzipFile(fileobj=packed, mode="rb"))

            # gzip states no size that can be trusted, so it is unpacked once just to count.
            with unpacked() as file:
                while block := file.read(MIB):
                    self._count(len(block), 0)
            yield from self.walk(label, name.removesuffix(".gz"), unpacked, depth + 1)

    def _zip(self, label: str, name: str, opener: Opener, depth: int) -> Iterator[InputFile]:
        with _open_seekable(opener, depth) as file, zipfile.ZipFile(file) as archive:
            entries = archive.infolist()
            # zipfile never yields more than an entry declares.
            self._count(sum(entry.file_size for entry in entries), len(entries))
            if {"[Content_Types].xml", "xl/workbook.xml"} <= set(archive.namelist()):
                yield InputFile(label, name, "workbook", opener, self._limit, self._file)
                return
            for entry in sorted(entries, key=lambda entry: entry.filename):
                parts = entry.filename.replace("\\", "/").split("/")
                if not parts[-1] or _is_hidden_or_temporary(parts[-1]) or "__MACOSX" in parts:
                    continue
                if entry.flag_bits & 1:
                    raise UnrelatedFileError(f"{label} has a password. Unpack it first.")
                inner = f"{label} ({entry.filename})"
                members = self.walk(inner, parts[-1], partial(archive.open, entry), depth + 1)
                yield from _inside("/".join(parts), members)

    def _seven_zip(self, label: str, opener: Opener, depth: int) -> Iterator[InputFile]:
        from fcrlab.reading.seven_zip import unpack_7z

        with _open_seekable(opener, depth) as file, tempfile.TemporaryDirectory() as folder:
            for inner, path in unpack_7z(label, file, Path(folder), self._count):
                name = inner.rpartition("/")[2]
                if not _is_hidden_or_temporary(name):
                    members = self.walk(f"{label} ({inner})", name, partial(_open, path), depth + 1)
                    yield from _inside(inner, members)


def _inside(path: str, members: Iterable[InputFile]) -> Iterator[InputFile]:
    return (replace(member, inner_paths=(path, *member.inner_paths)) for member in members)


@contextmanager
def _open_seekable(opener: Opener, depth: int) -> Iterator[IO[bytes]]:
    """Seeking inside an archive unpacks it again each time, so an inner archive is copied out."""
    with opener() as file:
        if depth == 0:
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(file, copy)
            yield copy


def _detect_format(start: bytes) -> FileFormat:
    if start.startswith(b"PAR1"):
        return "parquet"
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return "json" if re.match(rb'\s*(\{\s*"|\[\s*\{)', text) else "text"


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


def _is_hidden_or_temporary(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX"))


@contextmanager
def _as_input_errors(label: str) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise InputError(f"{label} cannot be read: permission denied.") from None
    except (*_DAMAGED_FILE_ERRORS, UnicodeError) as error:
        raise InputError(
            f"{label} is damaged or cut off ({error}). Download or save it again."
        ) from None
