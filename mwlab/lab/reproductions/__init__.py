"""Measures and plots that serve one paper's reproduction, or one study, and nothing else."""
