"""Calibrate a unicycle."""

from smf_detector.vehicles.ground.fit import GroundFit


class UnicycleFit(GroundFit):
    """Its inputs are v and w themselves."""

    channels = (slice(0, 1), slice(1, 2))


FIT = UnicycleFit
