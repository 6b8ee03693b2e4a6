"""A ground robot that can also move sideways: on mecanum or omni wheels, or on legs."""
