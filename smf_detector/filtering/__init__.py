"""Predict and update, on the fast or the SDP solver."""
