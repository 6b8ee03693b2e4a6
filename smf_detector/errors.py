"""Errors whose message is written for the user."""


class InputError(ValueError):
    """A file, option or argument cannot be used. The message names the cause and the fix."""


class MissingDependencyError(ImportError):
    """An optional package is needed. The message gives the command that installs it."""
