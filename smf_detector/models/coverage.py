"""The released import path of `check_plant`."""

from smf_detector.vehicles.fuzzy.coverage import check_plant

__all__ = ["check_plant"]
