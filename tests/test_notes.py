"""Notes are strings that sort by their level and merge by their code."""

import pickle

from fcrlab.notes import Level, Note, arrange_notes, unmerge_notes


def gap(subject, hours):
    return Note("gap", f"{hours} hours have no price.", subject, explanation="They earn nothing.")


def test_a_note_is_its_text_and_keeps_its_attributes_on_the_way_to_a_worker():
    [note] = arrange_notes([gap("NO1 2024", 3), gap("NO2 2024", 3)])
    assert note == "NO1 2024, NO2 2024: 3 hours have no price. They earn nothing."
    copy = pickle.loads(pickle.dumps(note))
    assert (copy, copy.code, copy.level) == (note, "gap", Level.WARNING)
    assert [part.subject for part in unmerge_notes([copy])] == ["NO1 2024", "NO2 2024"]


def test_the_most_serious_comes_first_and_equals_keep_their_order():
    levels = {"a": Level.INFO, "b": Level.WARNING, "c": Level.CRITICAL, "d": Level.WARNING}
    notes = [Note(code, code, level=level) for code, level in levels.items()]
    assert arrange_notes(notes + notes) == ["c", "b", "d", "a"]


def test_many_like_notes_become_one_that_names_every_subject():
    notes = [gap(f"NO1 {year}", year - 2000) for year in range(2020, 2026)]
    [merged] = arrange_notes(notes)
    assert merged == (
        "NO1 2020: 20 hours have no price. NO1 2021: 21 hours have no price. NO1 2022: 22 hours "
        "have no price. NO1 2023: 23 hours have no price. There is more of the same kind for NO1 "
        "2024, NO1 2025. They earn nothing."
    )
    assert arrange_notes([merged, notes[0]]) == [merged]


def test_no_finding_without_a_subject_is_left_out():
    [merged] = arrange_notes(Note("cut", f"Line {line} is cut.") for line in range(9))
    assert merged.count("is cut.") == 9
