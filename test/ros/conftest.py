from importlib.util import find_spec

import pytest

from smf_detector.ros.launching.environment import own_domain, ros_environment

if not (find_spec("rclpy") and find_spec("smf_detector.msg")):
    collect_ignore_glob = ["*test_live_*.py"]


@pytest.fixture
def domain():
    """A ROS domain that no other test or fleet on this computer is using."""
    with own_domain() as claimed:
        yield claimed


@pytest.fixture
def environment(domain):
    """The environment for nodes in other processes."""
    return ros_environment() | {"ROS_DOMAIN_ID": domain}


@pytest.fixture
def bench(domain, tmp_path):
    from ros.bench import Bench

    with Bench(int(domain), tmp_path) as running:
        yield running
