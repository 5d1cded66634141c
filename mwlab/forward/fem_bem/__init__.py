"""Finite elements inside a circle, and boundary elements outside it."""
