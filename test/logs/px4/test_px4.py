"""The files of `ulog2csv`, in the field names of old and new PX4 releases."""

from unittest.mock import ANY

import numpy as np
import pytest
from log_files import simulate, varied
from plants import UAV

from smf_detector.logs.px4.files import ULOG_MAGIC

MODEL = {"command": "acceleration", "time_constant": 1.0}
CONFIG = UAV | {"model": UAV["model"] | MODEL}
CLEAN = {"samples": 200, "alarms": [], "input_faults": [], "checked": ANY, "sdps_solved": 0}


@pytest.fixture(scope="module")
def flight():
    return simulate(UAV, commands=varied, model=MODEL)


def export(folder, run, **topics):
    c = run.columns
    ned = (c["cmd_ay"], c["cmd_ax"], -c["cmd_az"])
    setpoint = {f"acceleration[{axis}]": values for axis, values in enumerate(ned)}
    for topic, columns in ({"vehicle_local_position_setpoint": setpoint} | topics).items():
        rows = np.column_stack(np.broadcast_arrays(1e6 * (100.0 + c["t"]), *columns.values()))
        header = ",".join(["timestamp", *columns])
        np.savetxt(folder / f"log_3_{topic}_0.csv", rows, "%.10f", ",", header=header, comments="")
    return folder


def gps(run, modern=True):
    c = run.columns  # 111,132 m and 78,847 m are a degree of latitude and of longitude at 45° north
    north, east = 45.0 + c["y"] / 111_132, 7.0 + c["x"] / 78_847
    new = {"latitude_deg": north, "longitude_deg": east, "altitude_msl_m": c["z"]}
    old = {"lat": 1e7 * north, "lon": 1e7 * east, "alt": 1e3 * c["z"]}
    return (new if modern else old) | {
        "vel_n_m_s": c["vy"],
        "vel_e_m_s": c["vx"],
        "vel_d_m_s": -c["vz"],
        "fix_type": 3,
    }


@pytest.mark.parametrize(("topic", "modern"), [("vehicle_gps_position", False), ("sensor_gps", True)])
def test_gps_is_read_north_east_down(smf, tmp_path, flight, topic, modern):
    assert smf.audit(export(tmp_path, flight, **{topic: gps(flight, modern)}), CONFIG).json == CLEAN
    result = smf.audit(export(tmp_path, flight, **{topic: gps(flight.jumped("y", 5.0, 1.0), modern)}), CONFIG)
    assert (result.alarms, result.json["alarms"][0]["start"]) == ([("robot", "sensor", "position")], 105.0)


def test_what_the_receiver_does_not_vouch_for_is_skipped(smf, tmp_path, flight):
    row, fields = np.arange(200), gps(flight)
    fields["vel_n_m_s"] = fields["vel_n_m_s"] + 3.0 * (row == 50)
    fields["latitude_deg"] = fields["latitude_deg"] + 1.0 * (row == 90)
    fields |= {"s_variance_m_s": np.where(row == 50, 2.0, 0.2), "fix_type": np.where(row == 90, 1, 3)}
    result = smf.audit(export(tmp_path, flight, sensor_gps=fields), CONFIG)
    assert (result.status, result.faults) == (0, {"poor_fix": 1, "no_fix": 1})


def test_the_command_does_not_act_on_the_ground(smf, tmp_path, flight):
    landed = flight.columns["t"] >= 7.0
    idling = flight.changed(cmd_az=np.where(landed, -9.0, flight.columns["cmd_az"]))
    assert smf.audit(export(tmp_path, idling, sensor_gps=gps(flight)), CONFIG).status == 1
    export(tmp_path, idling, vehicle_land_detected={"landed": flight.columns["t"] >= 6.9})
    assert smf.audit(tmp_path, CONFIG).status == 0


def test_a_declared_reset_of_the_local_position_is_no_attack(smf, tmp_path, flight):
    c = flight.jumped("x", 5.0, 3.0).columns
    local = {"x": c["y"], "y": c["x"], "z": -c["z"], "vx": c["vy"], "vy": c["vx"], "vz": -c["vz"]}
    export(tmp_path, flight, vehicle_local_position=local | {"xy_reset_counter": c["t"] >= 5.0})
    assert "log.px4_source=local" in smf.refusal(tmp_path, CONFIG)
    result = smf.audit(tmp_path, CONFIG, "--set", "log.px4_source=local")
    assert (result.status, result.faults) == (0, {"estimator_reset": 1})


def test_a_ulog_cut_before_its_topics_says_so(smf, tmp_path):
    (tmp_path / "cut.ulg").write_bytes(ULOG_MAGIC + b"\x01" + bytes(8) + b"\x28\x00B" + bytes(40) + b"\x09")
    error = smf.refusal(tmp_path / "cut.ulg", CONFIG)
    assert "damaged" in error
    assert error.count("\n") == 1


def calibrate(smf, log, *options):
    return smf("calibrate", log, "--model", "multirotor", "-o", smf.folder / "fitted.yaml", *options)


def test_the_offset_for_hovering_is_found_for_each_flight(smf, tmp_path, flight):
    def hovering_at(offset):
        return export(
            tmp_path, flight.changed(cmd_az=flight.columns["cmd_az"] + offset), sensor_gps=gps(flight)
        )

    assert calibrate(smf, hovering_at(-4.0)).status == 0
    assert "trust_actuator" not in (tmp_path / "fitted.yaml").read_text()
    assert smf.audit(hovering_at(0.0), tmp_path / "fitted.yaml").status == 0
    assert smf.audit(tmp_path, tmp_path / "fitted.yaml", "--set", "log.hover_command=-4").status == 1


def test_old_firmware_is_offered_its_local_position_and_fitted_to_its_velocity_set_point(smf, tmp_path, uav):
    c = uav.columns
    export(
        tmp_path,
        uav.changed(cmd_ax=0.0, cmd_ay=0.0, cmd_az=0.0),
        vehicle_gps_position=gps(uav, modern=False) | {"vel_ned_valid": 0},
        vehicle_local_position={
            "x": c["y"],
            "y": c["x"],
            "z": -c["z"],
            "vx": c["vy"],
            "vy": c["vx"],
            "vz": -c["vz"],
        },
        vehicle_local_position_setpoint={"vx": c["cmd_vy"], "vy": c["cmd_vx"], "vz": -c["cmd_vz"]}
        | dict.fromkeys(("acc_x", "acc_y", "acc_z"), 0.0),
    )
    refusal = calibrate(smf, tmp_path)
    assert refusal.status == 2
    assert "no GPS velocity is valid" in refusal.err
    for offer in ("log.px4_source=local", "sensors.gps.position=fit"):
        assert offer in refusal.err
        assert calibrate(smf, tmp_path, "--set", offer).status == 0
        assert "command: velocity" in (tmp_path / "fitted.yaml").read_text()
