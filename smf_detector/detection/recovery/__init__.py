"""Live with a lying channel, and trust it again."""
