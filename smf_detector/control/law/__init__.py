"""The consensus law, its graph and its gains."""
