"""Calibration on an autopilot's own logs."""
