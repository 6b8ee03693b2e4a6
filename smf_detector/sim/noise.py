"""Bounded noise, and the random streams that make a run repeatable."""

import math
import zlib

import numpy as np

from smf_detector.config.simulation import NoiseConfig

BATCH = 64


def stream(seed: int, *labels: str) -> np.random.Generator:
    """Return a generator of its own for each purpose, so that an attack changes no other draw."""
    return np.random.default_rng([seed, *(zlib.crc32(label.encode()) for label in labels)])


class BoundedNoise:
    """Vectors no longer than `bound` times the configured scale."""

    def __init__(self, config: NoiseConfig, size: int, bound: float, rng: np.random.Generator) -> None:
        self._config, self._size, self._radius, self._rng = config, size, bound * config.scale, rng
        self._hold = config.hold if config.type == "held" else -math.inf
        self._stock, self._left = np.zeros((0, size)), 0
        self._value: list[float] = []
        self._until = -math.inf

    def draw(self, t: float) -> list[float]:
        """Return the value at time t. Times must not go back."""
        if t >= self._until:
            if not self._left:
                draws = self._rng.normal(size=(BATCH, self._size))
                draws *= self._radius / np.linalg.norm(draws, axis=1, keepdims=True)
                if self._config.type == "white":
                    draws *= self._rng.random((BATCH, 1)) ** (1.0 / self._size)
                self._stock, self._left = draws, BATCH
            self._left -= 1
            self._value, self._until = self._stock[self._left].tolist(), t + self._hold
        return self._value
