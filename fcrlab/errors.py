"""Errors whose message is written for the user, and shown without a traceback."""

from fcrlab.formatting import readable_text


class _UserError(Exception):
    def __str__(self) -> str:
        # A message may name a file in an older encoding, and Prefect takes only UTF-8.
        return readable_text(super().__str__())


class InputError(_UserError, ValueError):
    """The `ValueError` for a file, option or query that cannot be used. A command exits with 2."""


class RunError(_UserError, RuntimeError):
    """The input was fine, but a server or the disk let us down. The command line exits with 1."""
