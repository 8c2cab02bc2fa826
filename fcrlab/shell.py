"""Commands that are printed for the user to paste, in a form that their shell takes."""

import re
import shlex
import sys
from collections.abc import Iterable


def join_words(words: Iterable[str]) -> str:
    """The words as a command line, each quoted if it needs to be."""
    return " ".join(map(_quote_for_windows if _is_windows() else shlex.quote, words))


def with_variable(name: str, value: str, words: Iterable[str]) -> list[str]:
    """Lines that run a command with an environment variable set.

    Windows gets a line for each of its two shells, since they have no form in common.
    """
    command = join_words(words)
    if not _is_windows():
        return [f"{name}={shlex.quote(value)} {command}"]
    return [
        f"In PowerShell: $env:{name} = {_quote_for_powershell(value)}; {command}",
        f'In cmd:        set "{name}={value}" && {command}',
    ]


def _is_windows() -> bool:
    return sys.platform == "win32"


def _quote_for_windows(word: str) -> str:
    """Double quotes, which cmd and PowerShell both take, unless PowerShell would change them."""
    if re.fullmatch(r"[\w%+=:./-]+", word):
        return word
    if re.search(r'[`"]|\$[^\\ ]', word):
        return _quote_for_powershell(word)
    # A backslash before the closing quote would escape it.
    return '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'


def _quote_for_powershell(word: str) -> str:
    return "'" + word.replace("'", "''") + "'"
