"""The attack sizes that are caught, and the attacks that are not."""

from smf_detector.detection.blind_spots.describing import describe_blind_spots, not_caught
from smf_detector.detection.blind_spots.listing import blind_spots
from smf_detector.detection.blind_spots.spot import BlindSpot

__all__ = ["BlindSpot", "blind_spots", "describe_blind_spots", "not_caught"]
