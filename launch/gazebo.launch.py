"""A scenario in Gazebo: the world and the bridge, then take-off, then the fleet and its attacks."""

from smf_detector.ros.launching.launching import argument, describe, switch


def generate_launch_description():
    arguments = [
        argument("scenario", "Scenario file of multirotors, or the name of a bundled one.", "uav_spoof"),
        argument(
            "robot_file",
            "The robot file that replaces the scenario's, or a bundled name.",
            "gazebo_quadrotor",
        ),
        argument(
            "gazebo",
            "The release of Gazebo. auto takes the one that ros_gz was built for.",
            "auto",
            ["auto", "fortress", "harmonic"],
        ),
        argument("speed", "Gazebo's real-time factor. Lower it on a slow or busy computer.", "1"),
        switch("gui", "Open Gazebo's window.", True),
        argument(
            "warm_up", "Simulated seconds between take-off and the scenario, for the nodes to start.", "20"
        ),
        argument(
            "folder", "Where to keep the generated world, bridge and scenario files. Empty keeps none.", ""
        ),
        switch("loopback", "Keep DDS and Gazebo's transport on this computer.", True),
    ]
    return describe("gazebo", arguments)
