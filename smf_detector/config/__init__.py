"""The one schema for robots and scenarios."""
