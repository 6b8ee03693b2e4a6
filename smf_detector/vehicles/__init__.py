"""The kinds of robot. Each folder holds all that depends on one kind."""
