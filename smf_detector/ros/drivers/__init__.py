"""The topics of a robot's own driver."""
