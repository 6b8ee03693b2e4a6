"""The figures of docs/results.md: what ranges catch, beside a Kalman filter that fuses the same ranges."""
