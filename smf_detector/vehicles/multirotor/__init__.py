"""A multirotor behind its autopilot."""
