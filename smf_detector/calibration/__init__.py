"""Fit a robot file to clean logs."""
