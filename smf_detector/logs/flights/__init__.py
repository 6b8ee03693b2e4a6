"""What the logs of all autopilots share: from their topics to readings and commands."""
