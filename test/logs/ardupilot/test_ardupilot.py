"""Dataflash logs of old and new firmware, binary and as text."""

import numpy as np
import pytest
from flights import BOOT, ardupilot_records, fly, write_dataflash

CONFIG = {
    "model": {
        "type": "multirotor",
        "command": "acceleration",
        "time_constant": 3.3,
        "disturbance": 1.0,
        "max_speed": 20.0,
    },
    "sensors": {
        "gps": {"position": 0.5, "velocity": 0.25},
        "imu": {"acceleration": 0.15, "averaged": True},
        "baro": {"altitude": 2.0},
    },
    "log": {"flight_command": "thrust", "gps_lag": 0.2},
}


@pytest.fixture(scope="module")
def flight():
    return fly(24.0)


@pytest.mark.parametrize(("name", "old"), [("a.bin", False), ("a.bin", True), ("a.log", False)])
def test_a_flight_fits_tight_bounds_until_its_gps_walks_off(smf, tmp_path, flight, name, old):
    result = smf.audit(
        write_dataflash(tmp_path / name, ardupilot_records(flight.walked_off(18.0), old)), CONFIG
    )
    assert 18.0 < result.json["alarms"][0]["start"] - BOOT < 20.0
    assert result.json["checked"]["command"] > 0.6
    assert "damaged_log" not in result.faults


def test_the_position_controllers_set_point_can_be_the_command(smf, tmp_path, flight):
    records = ardupilot_records(flight)
    demand = np.gradient(flight.velocity, flight.t, axis=0) + 0.3 * flight.velocity + [0.0, 0.0, 2.5]
    for t, row in zip(flight.t[::10], demand[::10], strict=True):
        records += [(f"PSC{a}", "Qf", f"TimeUS,TA{a}", (1e6 * t, x)) for a, x in zip("NED", row, strict=True)]
    log = write_dataflash(tmp_path / "a.bin", records)
    config = CONFIG | {"log": {"gps_lag": 0.2, "hover_command": "auto"}}
    assert smf.audit(log, config).status == 0
    assert smf.audit(log, config, "--set", "log.hover_command=0").status == 1


@pytest.mark.parametrize("damage", ["cut", "zeroed", "endless"])
def test_a_damaged_log_is_read_as_far_as_it_goes(smf, tmp_path, flight, damage):
    whole = write_dataflash(tmp_path / "a.bin", ardupilot_records(flight)).read_bytes()
    middle = whole.index(b"\xa3\x95", len(whole) // 2)
    empty_record = b"\xa3\x95\x80\x50\x00NONE" + bytes(80) + b"\xa3\x95\x50"
    insert = {"zeroed": bytes(3000), "endless": empty_record}.get(damage)
    (tmp_path / "b.bin").write_bytes(
        whole[:middle] + insert + whole[middle:] if insert else whole[: middle + 5]
    )
    result = smf.audit(tmp_path / "b.bin", CONFIG)
    assert (result.status, result.faults["damaged_log"]) == (0, 1)
    assert (result.json["samples"] > 200) == bool(insert)


def test_a_refusal_names_ardupilot_and_the_cause(smf, tmp_path):
    assert "ArduPilot dataflash log ends before its first reading" in smf.refusal(
        write_dataflash(tmp_path / "empty.bin", []), CONFIG
    )
    plane = write_dataflash(tmp_path / "plane.bin", ardupilot_records(fly(8.0), firmware="ArduPlane V4.5.7"))
    assert "Plane; only Copter is read" in smf.refusal(plane, CONFIG)
