"""Errors whose message is written for the user, and shown without a traceback."""


class InputError(ValueError):
    """A file, parameter or query cannot be used. The command line exits with 2."""


class RunError(RuntimeError):
    """The input was fine, but a server or the disk let us down. The command line exits with 1."""
