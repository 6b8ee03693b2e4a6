"""A detector beside somebody else's controller. It publishes no command, and never attacks."""

from smf_detector.ros.launching.launching import argument, describe, lifecycle_switches


def generate_launch_description():
    arguments = [
        argument("robot_file", "Robot file, or the name of a bundled one."),
        argument("namespace", "The robot's namespace. Empty for a robot without one.", ""),
        argument("neighbours", "Namespaces of robots of the same kind whose links to vet, with commas.", ""),
        argument("method", "guaranteed or paper. Empty keeps the file's.", ""),
        argument("solver", "fast or sdp. Empty keeps the file's.", ""),
        *lifecycle_switches(),
    ]
    return describe("monitor", arguments)
