"""Measures and plots that serve one paper's reproduction, and nothing else."""
