"""Keep every test's DDS traffic on loopback, and make the built messages importable."""

import os
import signal
import sys
from pathlib import Path

from smf_detector.ros.launching.environment import loopback_variables

os.environ.update(loopback_variables())

# A shell starts background jobs with Ctrl-C ignored, and the processes that tests interrupt would inherit it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# For the benchmarks' scenarios. Last on the path, so that the source folder hides no built package.
sys.path.append(str(Path(__file__).parent.parent))

# The drivers' messages, for this process and the nodes that it starts. A real package of the same name wins.
built = [str(folder) for folder in Path(sys.prefix).glob("test_interfaces/*/rosidl_generator_py")]
sys.path += built
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), *built]))

pytest_plugins = ["log_fixtures"]
