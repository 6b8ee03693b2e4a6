"""Ellipsoids: sums, intersections, support and separation."""
