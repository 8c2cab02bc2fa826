"""Damage each reader's specimen at random, and list what gives a traceback, a hang or a quiet change.

    PYTHONPATH=tests python tests/reading/fuzz.py MINUTES [FIRST_SEED]

A finding names its seed, and its file is kept in `fuzz-findings`. The seed alone makes it again.
"""

import faulthandler
import re
import subprocess
import sys
import tempfile
import time
import traceback
from functools import cache
from itertools import count
from pathlib import Path
from random import Random

from helpers import write
from specimens import SPECIMENS, as_csv, packed, rearranged, saved, saved_as_text, saved_typed

from fcrlab import InputError

MAX_BYTES, MAX_SECONDS = 3 << 30, 60
# None has a digit that could make another valid number, which no reader can know from the right one.
CELLS = [
    None,
    "#N/A",
    "#VALUE!",
    "########",
    "x",
    "inf",
    "-inf",
    "NaN",
    "1e999",
    "TRUE",
    "=A1",
    "é" * 300,
]
CHARACTERS = ['"', "\0", "\0" * 40, "\n", "\r", "\t\t", "x", "\ufffd", "\x1a", "'", "\\", "{", "<"]


def damaged_rows(rows, random):
    rows = [list(row) for row in rows]
    at, other = (random.randrange(1, len(rows)) for _ in range(2))
    column, how = random.randrange(len(rows[0])), random.randrange(8)
    if how > 4 and "award" in rows[0][column].lower():  # ERCOT leaves it blank if there is none
        rows[at][column] = "x"
    elif how == 0:
        del rows[at : at + random.choice([1, 1, 5])]
    elif how == 1:
        rows[other:other] = rows[at : at + random.choice([1, 30])]
    elif how == 2:
        rows[at], rows[other] = rows[other], rows[at]
    elif how == 3:
        rows = [row[:column] + row[column + 1 :] for row in rows]
    elif how == 4:
        rows[0][column] = random.choice(["x", rows[0][column][:-2] + "x"])
    elif how == 5:
        for row in rows[at:]:
            row[column] = None
    else:
        rows[at][column] = random.choice(CELLS)
    return rows


def damaged_text(text, random):
    at, how = random.randrange(len(text)), random.randrange(6)
    if how == 0:  # a cut inside the very last cell looks whole
        return re.sub(r"[\w.,\xa0]+$", "", text[:at])
    if how == 1:
        return text[:at] + re.sub(r"[\r\n]+", "", text[at:], count=1)
    if how == 2:
        return text[:at] + re.sub(r"[;\t|]", random.choice(["", r"\g<0>\g<0>"]), text[at:], count=1)
    if how == 3:
        return text[:at] + "\0" * len(text[at : at + 512]) + text[at + 512 :]
    return text[:at] + random.choice(CHARACTERS) + text[at:]


def damaged_bytes(content, random):
    content = bytearray(content)
    for _ in range(random.randint(1, 4)):
        at = random.randrange(len(content) or 1)
        content[at : at + random.choice([0, 1, 1, 1, 8])] = random.randbytes(
            random.choice([0, 1, 1, 4])
        )
    return bytes(
        content[: random.randrange(len(content) + 1)] if random.random() < 0.2 else content
    )


def case(seed):
    """The specimen, the file's name and content, and whether other values would be a fault."""
    random, specimen = Random(seed), SPECIMENS[seed % len(SPECIMENS)]
    how = random.random()
    if how < 0.3:
        name, content = saved(specimen, random)
        return specimen, name, damaged_bytes(content, random), name.endswith((".gz", ".zip", ".7z"))
    rows = rearranged(specimen.rows, random)
    rows = damaged_rows(rows, random) if how < 0.65 else rows
    if how < 0.4 and len({*rows[0]}) == len(rows[0]):
        content, ending = saved_typed(rows, random)
    else:
        text, encoding = saved_as_text(specimen, rows, random)
        text = damaged_text(text, random) if how >= 0.65 else text
        content, ending = text.encode(encoding, "replace"), ".csv"
    return specimen, *packed(specimen.name + ending, content, random), True


@cache
def notes_without_damage(index):
    specimen = SPECIMENS[index]
    with tempfile.TemporaryDirectory() as folder:
        return set(
            specimen.read(write(Path(folder, f"{specimen.name}.csv"), as_csv(specimen.rows)))[1]
        )


def fault(seed):
    """What is wrong with the answer to this seed's file, if anything."""
    specimen, name, content, keeps_values = case(seed)
    with tempfile.TemporaryDirectory() as folder:
        try:
            values, notes = specimen.read(write(Path(folder, name), content))
        except InputError as error:
            return None if specimen.name in str(error) else f"the refusal names no file: {error}"
        except BaseException as error:  # a panic in Rust is no Exception
            if isinstance(error, KeyboardInterrupt):
                raise
            ours = [
                frame
                for frame in traceback.extract_tb(error.__traceback__)
                if "fcrlab" in frame.filename
            ]
            return f"{error!r:.200} at {Path(ours[-1].filename).name}:{ours[-1].lineno}"
    changed = [(key, value) for key, value in values.items() if specimen.values.get(key) != value]
    if changed and keeps_values and set(notes) <= notes_without_damage(seed % len(SPECIMENS)):
        return f"{len(changed)} values changed without a note, such as {changed[0]}"
    return None


def work(first, deadline, progress):
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (MAX_BYTES, MAX_BYTES))
    for seed in count(first):
        progress.write_text(str(seed))
        if time.time() > deadline:
            return
        faulthandler.dump_traceback_later(MAX_SECONDS, exit=True)
        if found := fault(seed):
            report(seed, found)


def report(seed, found):
    _, name, content, _ = case(seed)
    write(Path("fuzz-findings", str(seed), name), content)
    print(f"{seed} {name}: {found}", flush=True)


def main(minutes, first=0):
    """The work is done in a child, which a hang or a lack of memory ends."""
    deadline, seed = time.time() + 60 * float(minutes), int(first)
    with tempfile.NamedTemporaryFile() as progress:
        while time.time() < deadline:
            command = [sys.executable, __file__, "work", str(seed), str(deadline), progress.name]
            code = subprocess.run(command).returncode
            seed = int(Path(progress.name).read_text())
            if code:
                report(seed, f"the process ended with {code}")
                seed += 1
    print(f"Tried {seed - int(first):,} files.")


if __name__ == "__main__":
    if sys.argv[1] == "work":
        work(int(sys.argv[2]), float(sys.argv[3]), Path(sys.argv[4]))
    else:
        main(*sys.argv[1:])
