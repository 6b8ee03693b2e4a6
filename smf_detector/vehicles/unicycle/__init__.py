"""A ground robot driven by forward speed and turn rate."""
