"""Nodes and message conversion; the only importer of rclpy.

Importing this package also makes the generated `smf_detector.msg` and `smf_detector.srv` importable.
"""

from smf_detector.ros.launching.environment import adopt_interfaces

adopt_interfaces()
