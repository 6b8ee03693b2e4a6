"""The fleet as a sensor: ranges and bearings between robots, and to surveyed anchors."""
