"""Stop a base that has no command timeout of its own, and keep it stopped while a process is missing."""
