"""Fixtures that the tests of logs and of calibration share."""

import pytest
from log_files import Smf, simulate, varied
from plants import ROVER, UAV


@pytest.fixture
def smf(tmp_path, capsys):
    return Smf(tmp_path, capsys)


@pytest.fixture(scope="session")
def rover():
    return simulate(ROVER, commands=varied)


@pytest.fixture(scope="session")
def uav():
    return simulate(UAV, commands=varied)
