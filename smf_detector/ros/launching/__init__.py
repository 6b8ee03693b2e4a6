"""Which processes make a fleet, and the two ways to start them: `smf fleet` and `ros2 launch`."""
