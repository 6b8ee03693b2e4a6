"""A model's nonlinear plant, as functions of arrays."""

from collections.abc import Sequence

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.equations import Equation


class Formulas:
    """A vector of formulas in named variables."""

    def __init__(self, texts: Sequence[str], variables: Sequence[str]) -> None:
        self.equations = [Equation(text, variables) for text in texts]
        self.variables = tuple(variables)

    def __call__(self, *parts: Array) -> Array:
        """Evaluate where the variables are the parts, joined along their last axis. Undefined gives NaN."""
        points = np.concatenate(parts, axis=-1)
        values = {name: points[..., index] for index, name in enumerate(self.variables)}
        with np.errstate(all="ignore"):
            results = [equation.evaluate(values, np) for equation in self.equations]
        return np.stack([np.broadcast_to(result, points.shape[:-1]) for result in results], axis=-1)
