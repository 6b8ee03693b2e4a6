"""The figures of docs/sightings.md: what ranges catch, beside a Kalman filter that fuses the same ranges."""
