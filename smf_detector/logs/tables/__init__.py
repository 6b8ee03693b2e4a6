"""Tables of readings and commands."""
