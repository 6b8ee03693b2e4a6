"""Calibrate an omnidirectional robot."""

from smf_detector.vehicles.ground.fit import GroundFit


class OmnidirectionalFit(GroundFit):
    """Both directions share one gain. What a robot loses sideways beyond that goes into the bounds."""

    channels = (slice(0, 2), slice(2, 3))


FIT = OmnidirectionalFit
