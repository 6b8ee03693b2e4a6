"""A quicker constructor changes nothing else about a frozen dataclass."""

import inspect
import pickle
from dataclasses import FrozenInstanceError, dataclass, replace

import pytest

from smf_detector.frozen import quick_init


@quick_init
@dataclass(frozen=True, slots=True)
class Point:
    x: float
    y: float = 2.0


def test_it_takes_the_same_arguments():
    assert Point(1.0) == Point(y=2.0, x=1.0) == replace(Point(0.0), x=1.0) != Point(1.0, 3.0)
    assert str(inspect.signature(Point)) == "(x: float, y: float = 2.0) -> None"
    with pytest.raises(TypeError, match="missing 1 required positional argument: 'x'"):
        Point()


def test_the_value_stays_frozen_and_can_be_stored():
    with pytest.raises(FrozenInstanceError):
        Point(1.0).x = 2.0
    assert {pickle.loads(pickle.dumps(Point(1.0))), Point(1.0)} == {Point(1.0)}
