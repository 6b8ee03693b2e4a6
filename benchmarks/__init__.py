"""Measurements, and the baseline detectors. Run them from the top of the checkout."""

import sys
from pathlib import Path

# The benchmarks fly the same independently written plants as the tests.
sys.path.append(str(Path(__file__).parent.parent / "test"))
