"""Exact fields of a cylinder and of a sphere, against which the solvers are tested."""
