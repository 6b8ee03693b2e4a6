"""rviz, with a display for each robot of a scenario."""

from smf_detector.ros.launching.launching import argument, describe, switch


def generate_launch_description():
    arguments = [
        argument("scenario", "Scenario file, or the name of a bundled one.", "uav_spoof"),
        switch("use_sim_time", "Follow /clock, as the simulated fleets do. False for real robots.", True),
        switch(
            "loopback",
            "Listen on this computer only, as the simulated fleets do. False for real robots.",
            True,
        ),
    ]
    return describe("rviz", arguments)
