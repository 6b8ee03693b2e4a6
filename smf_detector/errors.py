"""Errors whose message is written for the user."""

BAD_INPUT = 2
"""The exit status of a program that ends with one of them."""


class InputError(ValueError):
    """A file, option or argument cannot be used. The message names the cause and the fix."""


class MissingDependencyError(ImportError):
    """An optional package is needed. The message gives the command that installs it."""
