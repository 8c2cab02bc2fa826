"""`fcrlab init`."""

from datetime import date
from typing import Annotated

from fcrlab.cli.flags import flag, output_file
from fcrlab.errors import InputError
from fcrlab.nordic.prices.areas import AREAS, Area
from fcrlab.notes import Note
from fcrlab.options.declaration import Option
from fcrlab.options.model import Options
from fcrlab.shell import join_words


class InitOptions(Options):
    """The options of `fcrlab init`."""

    area: Annotated[Area, Option("The battery's bidding zone.", metavar="ZONE")] = "SE3"


def init(
    file: Annotated[
        str, flag("FILE", "The study file to write. Default: study.toml.", "FILE")
    ] = "study.toml",
    /,
    *,
    options: InitOptions,
) -> None:
    """The outlook is written beside the study, as outlook.csv. No file is ever overwritten."""
    from fcrlab.cli.output import print_notes
    from fcrlab.investment import example_study
    from fcrlab.nordic.prices.sample import SAMPLE_AREAS
    from fcrlab.store.home import write_atomically

    if file.upper() in AREAS:
        raise InputError(f"To choose the bidding zone, write `fcrlab init --area {file.upper()}`.")
    study = output_file("FILE", file, ".toml")
    if study.exists() or study.is_symlink():
        raise InputError(
            f"{study} exists already, and is left as it is. Give another name, as in "
            "`fcrlab init other.toml`."
        )
    notes, written, this_year = [], [study], date.today().year
    outlook = study.with_name(example_study.OUTLOOK_FILE)
    if outlook.exists() or outlook.is_symlink():
        notes.append(Note("outlook-kept", f"{outlook} exists already, so the study uses that."))
    else:
        write_atomically(outlook, example_study.example_outlook_text(this_year + 1).encode())
        written.append(outlook)
    text = example_study.example_study_text(options.area, _run_command(study.name), this_year - 1)
    write_atomically(study, text.encode(errors="replace"))

    print(f"Wrote {' and '.join(map(str, written))}.")
    if options.area in SAMPLE_AREAS:
        print("This runs the study on made-up sample prices, which takes a few minutes:")
    else:
        print(f"There are no sample prices for {options.area}. Put in real ones, and then run:")
    print(f"  {_run_command(str(study))}")
    print("The comments in the study file say how to put in real prices and your own costs.")
    print_notes(notes)


def _run_command(study: str) -> str:
    return join_words(["fcrlab", "run", "--study", study])
