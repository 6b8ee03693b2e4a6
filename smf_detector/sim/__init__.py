"""Plants, attacks and the scenario runner."""
