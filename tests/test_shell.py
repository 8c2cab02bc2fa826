"""Printed commands can be pasted into the user's shell."""

import pytest

from fcrlab import shell


@pytest.mark.parametrize(
    ("word", "posix", "windows"),
    [
        ("89.5%", "89.5%", "89.5%"),
        (r"C:\data", r"'C:\data'", r'"C:\data"'),
        ("Ann's prices.csv", """'Ann'"'"'s prices.csv'""", '"Ann\'s prices.csv"'),
        ("R&D", "'R&D'", '"R&D"'),
        ("my data\\", "'my data\\'", r'"my data\\"'),
        (r"\\server\c$\data", r"'\\server\c$\data'", r'"\\server\c$\data"'),
        ("$prices", "'$prices'", "'$prices'"),
        ("", "''", '""'),
    ],
)
def test_a_word_is_quoted_for_the_system(monkeypatch, word, posix, windows):
    for is_windows, expected in ((False, posix), (True, windows)):
        monkeypatch.setattr(shell, "_is_windows", lambda is_windows=is_windows: is_windows)
        assert shell.join_words(["--home", word]) == f"--home {expected}"


def test_a_variable_is_set_in_each_shells_own_way(monkeypatch):
    monkeypatch.setattr(shell, "_is_windows", lambda: False)
    assert shell.with_variable("A", "b", ["run", "[1,2]"]) == ["A=b run '[1,2]'"]
    monkeypatch.setattr(shell, "_is_windows", lambda: True)
    powershell, cmd = shell.with_variable("A", "b", ["run", "[1,2]"])
    assert powershell.endswith(""" $env:A = 'b'; run "[1,2]\"""")
    assert cmd.endswith(' set "A=b" && run "[1,2]"')
