"""Finite differences in the time domain, for Debye media."""
