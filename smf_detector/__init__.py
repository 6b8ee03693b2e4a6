"""Attack detection and formation control for robot fleets by set-membership filtering."""

__version__ = "0.1.0"
