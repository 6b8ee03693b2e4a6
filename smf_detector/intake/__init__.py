"""Turn what a robot's topics or logs say into what its detector must be told. Needs no ROS."""
