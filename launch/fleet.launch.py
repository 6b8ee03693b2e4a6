"""A simulated fleet: the same processes as `smf fleet`. It ends when the scenario does."""

from smf_detector.ros.launching.launching import argument, describe, switch


def generate_launch_description():
    arguments = [
        argument("scenario", "Scenario file, or the name of a bundled one.", "uav_spoof"),
        argument("duration", "Seconds of simulated time. 0 takes the scenario's.", "0"),
        argument("speed", "Simulated seconds per second at most. 0 is as fast as possible.", "1"),
        argument("processes", "How many processes the robots' nodes share. 0 chooses.", "0"),
        argument("method", "guaranteed or paper. Empty keeps the scenario's.", ""),
        argument("solver", "fast or sdp. Empty keeps the scenario's.", ""),
        argument("seed", "The seed of the noise and the attacks. Empty keeps the scenario's.", ""),
        argument("out", "Folder for the report. Empty writes none.", ""),
        switch(
            "loopback", "Keep DDS on this computer, so that no real robot hears the simulated ones.", True
        ),
        switch("rviz", "Open rviz too.", False),
    ]
    return describe("fleet", arguments)
