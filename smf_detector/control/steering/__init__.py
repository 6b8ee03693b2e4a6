"""What the controller asks of a vehicle. Each vehicle answers in the `steering` module of its folder."""
