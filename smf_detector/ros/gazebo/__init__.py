"""The generated Gazebo world, and the programs that run beside it."""
