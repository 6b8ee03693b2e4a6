"""The detector step: checks, isolation and recovery."""
