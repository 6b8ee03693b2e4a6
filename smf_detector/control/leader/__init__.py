"""The leader's motion, and what each robot knows of it."""
