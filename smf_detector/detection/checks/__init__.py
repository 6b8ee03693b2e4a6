"""The checks on commands, links and repeated readings, which run beside the filter."""
