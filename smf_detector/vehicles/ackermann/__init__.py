"""A car: a ground robot driven by speed and steering angle."""
