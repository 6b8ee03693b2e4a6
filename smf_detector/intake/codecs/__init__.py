"""Read and write the standard messages, whether they come from rclpy or from a bag."""
