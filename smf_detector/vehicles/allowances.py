"""Bounds, over every admissible motion, on how much the tests of past readings allow.

A kind of vehicle that has such bounds keeps them in the module `allowances` of its folder.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Literal, NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.vehicles.vehicle import Vehicle

Commands = Literal["known", "steady", "flipping"]


class Reader(NamedTuple):
    """One quantity of one sensor."""

    label: str
    quantity: str
    bound: float
    gap: float
    """The longest time in s between two of its readings."""
    message: str | None
    """The named sensor whose message carries it. Single bounds share one message, which is None."""


class Effect(NamedTuple):
    """How an attack shows between two readings of a quantity that are both taken while it lasts."""

    channel: str
    attack: str
    quantity: str
    least: Callable[[Array], Array]
    """The least distance that a unit attack adds, for each time between the two readings."""
    condition: str = ""
    """The motion that this needs, as in `BlindSpot.condition`."""
    spread: float = 1.0
    """The greatest distance that it adds, as a multiple of the least. Only angles need it."""
    after: float = 0.0
    """The least time in s from the onset to the first of the two readings."""


class Allowances(ABC):
    """What a table of balls allows when it is carried about its own best balls (`OwnHorizons`).

    Parameters
    ----------
    vehicle : Vehicle
        The robot.
    readers : sequence of Reader
        All that its sensors read.
    lookback : float
        The detector's look-back in s, for which it is taken to have run.
    commands : {"known", "steady", "flipping"}
        The detector has always known which command acts; or it has known for one look-back; or commands may
        flip at full scale inside the delay interval.
    """

    def __init__(
        self, vehicle: Vehicle[Any], readers: Sequence[Reader], lookback: float, commands: Commands
    ) -> None:
        self.vehicle, self.readers = vehicle, readers
        self.lookback, self.known_input = lookback, commands != "flipping"
        self.one_message = len({reader.message for reader in readers}) == 1

    def of(self, quantity: str) -> list[Reader]:
        """Return the readers of one quantity."""
        return [reader for reader in self.readers if reader.quantity == quantity]

    @property
    def exist(self) -> bool:
        """Whether there are bounds for this model and these sensors."""
        return True

    def proved(self, quantity: str) -> bool:
        """Return whether `carried` is a bound for this quantity, rather than an estimate."""
        return True

    @abstractmethod
    def carried(self, quantity: str, radius: float, span: Array) -> Array:
        """Bound the radius of a ball after each span of time, and its centre's distance from the truth.

        Where those two differ, this is their mean. It is monotonic in the span.
        """

    def unread(self, quantity: str) -> float:
        """Bound the radius to which the commands alone hold a quantity."""
        return math.inf

    def kept(self, quantity: str, span: Array) -> Array:
        """Return the share of a lie in a ball's centre that is left after each span of time."""
        return np.ones_like(span)

    @abstractmethod
    def effects(self) -> Iterator[Effect]:
        """Yield each way in which an attack shows in a quantity other than its own."""

    @abstractmethod
    def hold_in_filter(self, step: float, shape: Array) -> bool:
        """Return whether the bounds hold for the filter's table too, over one step from this ellipsoid."""


def build_allowances(
    vehicle: Vehicle[Any], readers: Sequence[Reader], lookback: float, commands: Commands
) -> Allowances | None:
    """Return a vehicle's bounds, or None if it has none. The parameters are those of `Allowances`."""
    module = f"{vehicle.folder}.allowances"
    if find_spec(module) is None:
        return None
    found: Allowances = import_module(module).ALLOWANCES(vehicle, readers, lookback, commands)
    return found if found.exist else None
