"""Barrière et al., arXiv:0901.4723, 2009: contrast source inversion and its relatives."""
