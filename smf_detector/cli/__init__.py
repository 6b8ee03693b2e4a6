"""The smf command."""
