"""Readers, calibration, saving and example data."""
