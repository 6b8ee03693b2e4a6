"""Which states of a model a picture shows."""

from smf_detector.vehicles.model import Model


def drawn_states(model: Model) -> slice:
    """Return the position, or the leading states of a model that has none. At most three."""
    block = model.block("position")
    start, stop = (block.start, block.stop) if block else (0, len(model.state_names))
    return slice(start, min(stop, start + 3))
