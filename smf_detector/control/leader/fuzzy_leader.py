"""A leader that moves by Takagi-Sugeno rules."""

import math
from collections import deque

import numpy as np

from smf_detector.arrays import Array
from smf_detector.config.fuzzy_fleet import LEADER_DOUBT, FuzzyLeaderConfig
from smf_detector.errors import InputError
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.fuzzy.model import FuzzyModel

RUNAWAY = 1e9
KEPT = 1000  # latest states; an earlier one is computed again from the start


class FuzzyTrajectory:
    """The leader's state as a function of time, with its own memberships."""

    def __init__(self, config: FuzzyLeaderConfig, period: float, origin: float) -> None:
        self._model, self._origin = FuzzyModel(config.model(period)), origin
        self._start = np.array(list(config.start.values()))
        self._states, self._newest = deque([self._start], maxlen=KEPT), 0

    def state(self, t: float) -> Array:
        """Return the state after the steps up to time t."""
        model, states = self._model, self._states
        step = max(0, math.floor((t - self._origin) / model.period + 1e-4))
        if step <= self._newest - len(states):
            states.clear()
            states.append(self._start)
            self._newest = 0
        while self._newest < step:
            state = states[-1]
            if not np.abs(state).max() < RUNAWAY:
                raise InputError(
                    f"leader.fuzzy.rules: the leader runs away by step {self._newest + 1}; make them stable"
                )
            states.append(model.memberships.weights(state) @ model.dynamics.values(state, np.zeros(1)))
            self._newest += 1
        return np.array(states[step - self._newest - 1])

    def claim(self, t: float) -> Ellipsoid:
        """Return the state at time t as a set to broadcast."""
        return Ellipsoid.ball(self.state(t), LEADER_DOUBT)
