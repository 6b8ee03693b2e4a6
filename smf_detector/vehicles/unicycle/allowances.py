"""What the tests of past readings allow a unicycle, which is what they allow any ground robot."""

from smf_detector.vehicles.ground.allowances import GroundAllowances

ALLOWANCES = GroundAllowances
