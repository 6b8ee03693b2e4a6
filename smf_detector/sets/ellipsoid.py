"""The ellipsoid as a value, and its calculus."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from smf_detector.arrays import Array
from smf_detector.errors import InputError
from smf_detector.frozen import quick_init
from smf_detector.sets.intersection_kernels import intersect
from smf_detector.sets.sum_kernels import enclose_image


@quick_init
@dataclass(frozen=True, slots=True, eq=False)
class Ellipsoid:
    """The set {x : (x − center)' shape⁻¹ (x − center) ≤ 1}.

    The constructor trusts its arrays and shares them, so do not write to them. `of` checks and copies.
    Operations that return an ellipsoid return one that contains the exact result.

    Examples
    --------
    >>> here, there = smf.Ellipsoid.ball([0, 0], 1.0), smf.Ellipsoid.ball([3, 0], 0.5)
    >>> here.contains([0.6, 0.6]), round(here.separation(there), 3), here.intersection(there)
    (True, 4.0, None)
    >>> round((here + there).radius, 3)
    1.5
    """

    center: Array
    shape: Array

    @classmethod
    def of(cls, center: ArrayLike, shape: ArrayLike) -> "Ellipsoid":
        """Build an ellipsoid from any array-likes; raise InputError unless they describe one.

        Parameters
        ----------
        center : array_like
            The n coordinates of the centre.
        shape : array_like
            A symmetric, positive definite n by n matrix. Its eigenvalues are the squares of the semi-axes.

        Examples
        --------
        >>> smf.Ellipsoid.of([0, 0], [[4, 0], [0, 1]]).half_widths.tolist()
        [2.0, 1.0]
        """
        point, matrix = np.array(center, dtype=float), np.array(shape, dtype=float, order="C")
        if point.ndim != 1 or matrix.shape != (point.size, point.size) or not point.size:
            raise InputError(f"a centre of shape {point.shape} and a matrix of shape {matrix.shape} differ")
        if not (np.isfinite(point).all() and np.isfinite(matrix).all()):
            raise InputError("an ellipsoid needs finite numbers")
        if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
            raise InputError("the shape matrix is not symmetric")
        try:
            np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise InputError("the shape matrix is not positive definite") from None
        return cls(point, 0.5 * (matrix + matrix.T))

    @classmethod
    def ball(cls, center: ArrayLike, radius: float) -> "Ellipsoid":
        """Return the points within `radius` of `center`.

        Parameters
        ----------
        center : array_like
            The n coordinates of the centre.
        radius : float
            A positive distance.
        """
        if not radius > 0.0:
            raise InputError(f"a ball needs a positive radius, not {radius!r}")
        return cls.of(center, radius**2 * np.eye(np.size(center)))

    @property
    def half_widths(self) -> Array:
        """The half-width along each axis."""
        return np.asarray(np.sqrt(self.shape.diagonal()))

    @property
    def radius(self) -> float:
        """The longest semi-axis."""
        return float(np.sqrt(np.linalg.eigvalsh(self.shape)[-1]))

    def level(self, point: ArrayLike) -> float:
        """Return (x − c)' P⁻¹ (x − c), which is at most 1 inside the set.

        Parameters
        ----------
        point : array_like
            One value for each coordinate.
        """
        offset = self._vector(point) - self.center
        return float(offset @ np.linalg.solve(self.shape, offset))

    def contains(self, point: ArrayLike) -> bool:
        """Return whether the point is in the set.

        For a state with an angle, use `detector.model.contains(estimate, state)`, which allows for turns.

        Parameters
        ----------
        point : array_like
            One value for each coordinate.
        """
        return self.level(point) <= 1.0

    def support(self, direction: ArrayLike) -> float:
        """Return the largest value of direction · x over the set.

        Parameters
        ----------
        direction : array_like
            One value for each coordinate. A unit vector gives how far the set reaches that way.
        """
        vector = self._vector(direction)
        return float(vector @ self.center + np.sqrt(vector @ self.shape @ vector))

    def project(self, start: int, stop: int) -> "Ellipsoid":
        """Return the exact shadow of the set on the coordinates start to stop − 1.

        Parameters
        ----------
        start, stop : int
            As in a slice. A multirotor's position is 0 to 3.
        """
        if not 0 <= start < stop <= self.center.size:
            raise InputError(f"coordinates {start} to {stop} are no part of {self.center.size} dimensions")
        return Ellipsoid(self.center[start:stop].copy(), self.shape[start:stop, start:stop].copy())

    def centered_on(self, point: Array) -> "Ellipsoid":
        """Enclose the set about another centre: it is its own shape plus a segment from there.

        Parameters
        ----------
        point : array
            The new centre.
        """
        offset = self.center - point
        return Ellipsoid(point, self.shape) + Ellipsoid(np.zeros(point.size), np.outer(offset, offset))

    def widened(self, shapes: Array, favour: float = 1.0) -> "Ellipsoid":
        """Enclose the sum with ellipsoids about zero, which may be flat.

        Each axis is weighed by its own size, so that a large term on some states spares the others.

        Parameters
        ----------
        shapes : array
            Their shape matrices, stacked.
        favour : float
            How many times more the axes that they add to weigh.
        """
        added = shapes.sum(axis=0).diagonal()
        weights = np.where(added > 0.0, favour, 1.0) / (self.shape.diagonal() + added)
        same = np.eye(self.center.size)[None]
        return Ellipsoid(*enclose_image(same, self.center[None], shapes[None], self.shape, weights))

    def __add__(self, other: "Ellipsoid") -> "Ellipsoid":
        """Enclose the Minkowski sum, with the least trace."""
        self._need_same_space(other)
        size = self.center.size
        center, noise = (self.center + other.center)[None], other.shape[None, None]
        return Ellipsoid(*enclose_image(np.eye(size)[None], center, noise, self.shape, np.ones(size)))

    def separation(self, other: "Ellipsoid") -> float:
        """Return max over s in (0, 1) of d'(P₁/s + P₂/(1 − s))⁻¹ d, with d between the centres.

        The sets are disjoint exactly when this exceeds 1. Its root is the factor by which both must be
        scaled to touch.

        Parameters
        ----------
        other : Ellipsoid
            A set with as many coordinates.
        """
        return self._meet(other)[0]

    def intersection(self, other: "Ellipsoid") -> "Ellipsoid | None":
        """Enclose the common points, or return None if there are none.

        Parameters
        ----------
        other : Ellipsoid
            A set with as many coordinates.
        """
        score, center, shape = self._meet(other)
        return Ellipsoid(center, shape) if score <= 1.0 else None

    def _meet(self, other: "Ellipsoid") -> tuple[float, Array, Array]:
        self._need_same_space(other)
        size = self.center.size
        offset = other.center - self.center
        return intersect(self.center, self.shape, offset, np.eye(size), other.shape, np.ones(size))

    def _vector(self, value: ArrayLike) -> Array:
        vector: Array = np.atleast_1d(np.asarray(value, dtype=float))
        if vector.shape != self.center.shape:
            raise InputError(f"give {self.center.size} coordinates, not an array of shape {vector.shape}")
        return vector

    def _need_same_space(self, other: "Ellipsoid") -> None:
        if other.center.size != self.center.size:
            raise InputError(f"ellipsoids of {self.center.size} and {other.center.size} dimensions differ")


def hull(members: Sequence[Ellipsoid]) -> Ellipsoid:
    """Enclose the convex hull. Each member is its own shape plus a segment from the common centre."""
    if len(members) == 1:
        return members[0]
    shapes = np.array([member.shape for member in members])
    centers = np.array([member.center for member in members])
    weights = 1.0 / shapes.diagonal(axis1=1, axis2=2).max(axis=0)
    return Ellipsoid(*enclose_image(np.zeros_like(shapes), centers, shapes[:, None], shapes[0], weights))
