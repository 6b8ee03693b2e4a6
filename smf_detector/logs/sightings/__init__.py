"""Sightings in logs: tables, bags, and the exchange between the detectors of one audit."""
