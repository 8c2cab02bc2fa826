"""Notes: the warnings and remarks that go with a result, each with a code, a subject and a level.

To a user a note is a string. Code that sorts, filters or tests notes uses their other attributes,
and never their wording.
"""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any, Self

from fcrlab.formatting import readable_text

# A merged note spells out this many different findings, and names only the subjects of the rest.
_MAX_FINDINGS = 4


class Level(IntEnum):
    """How serious a note to the user is, from mere information to critical."""

    INFO = 1  # what was done or assumed, with no doubt about the figures
    WARNING = 2  # something is missing, left out or ignored, so a figure may be off
    CRITICAL = 3  # read this before any figure: it is made up, stale or cannot be earned


class Note(str):
    """A message about a result, which reads as `<subject>: <finding> <explanation> <advice>`.

    Args:
        code: The kind of note, in lower case with hyphens, such as `part-year`.
        finding: Whole sentences on what was found in this case.
        subject: What the note is about, such as `NO1 2024` or a file's name. It is put in front
            of the finding, unless the finding names it already.
        level: How serious it is.
        explanation: Whole sentences that hold for every note of this kind, such as its effect.
            When like notes are merged, it is given once.
        advice: Whole sentences on what the person who runs fcrlab can do. Flags and commands
            belong here, since a report leaves the advice out.
    """

    code: str
    finding: str
    subject: str
    level: Level
    explanation: str
    advice: str
    parts: tuple["Note", ...]  # of a merged note: the notes that it stands for

    def __new__(
        cls,
        code: str,
        finding: str,
        subject: str = "",
        level: Level = Level.WARNING,
        explanation: str = "",
        advice: str = "",
    ) -> Self:
        texts = map(readable_text, (finding, subject, explanation, advice))
        finding, subject, explanation, advice = texts
        text = finding if subject in finding else f"{subject}: {finding}"
        note = super().__new__(cls, " ".join(filter(None, (text, explanation, advice))).strip())
        note.code, note.finding, note.subject = code, finding, subject
        note.level, note.explanation, note.advice = Level(level), explanation, advice
        note.parts = ()
        return note

    def __getnewargs__(self) -> tuple[Any, ...]:
        """The arguments that make this note again, which is how it travels to and from a worker."""
        return self.code, self.finding, self.subject, self.level, self.explanation, self.advice


def without_advice(text: str) -> str:
    """A note for a report's reader, who cannot act on its advice. Other text stays as it is."""
    return text.removesuffix(text.advice).strip() if isinstance(text, Note) else text


def arrange_notes(notes: Iterable[Note]) -> list[Note]:
    """Sort notes for showing to the user, the most serious first, and merge like notes into one.

    Notes are alike if they have the same code, level, explanation and advice. Within a level, those
    on skipped input come last, since a folder of downloads gives many.
    """
    groups: dict[tuple[str, Level, str, str], list[Note]] = {}
    for note in unmerge_notes(notes):
        groups.setdefault((note.code, note.level, note.explanation, note.advice), []).append(note)
    return sorted(
        map(_merge, groups.values()), key=lambda note: (-note.level, _is_on_skipped_input(note))
    )


def unmerge_notes(notes: Iterable[Note]) -> list[Note]:
    """Split merged notes to the user back into the separate ones, in order and without repeats."""
    return list(dict.fromkeys(part for note in notes for part in note.parts or (note,)))


def _merge(notes: list[Note]) -> Note:
    first = notes[0]
    if len(notes) == 1:
        return first
    by_finding: dict[str, list[Note]] = {}
    for note in notes:
        by_finding.setdefault(note.finding, []).append(note)
    sentences: list[str] = []
    others: list[Note] = []
    for finding, alike in by_finding.items():
        # A note without a subject could not be told apart in a list, so it is always spelt out.
        if len(sentences) < _MAX_FINDINGS or not all(note.subject for note in alike):
            sentences.append(Note(first.code, finding, _subjects(alike)))
        else:
            others += alike
    if others and _is_on_skipped_input(first):
        sentences.append(f"Also skipped, for these or other reasons: {_subjects(others)}.")
    elif others:
        sentences.append(f"There is more of the same kind for {_subjects(others)}.")
    merged = Note(first.code, " ".join(sentences), "", first.level, first.explanation, first.advice)
    merged.parts = tuple(notes)
    return merged


def _is_on_skipped_input(note: Note) -> bool:
    return note.code.startswith("skipped-")


def _subjects(notes: list[Note]) -> str:
    return ", ".join(dict.fromkeys(note.subject for note in notes if note.subject))
