"""Keep every test's DDS traffic on loopback, and make the built messages importable."""

import os

from smf_detector.ros.environment import loopback_variables

os.environ.update(loopback_variables())
