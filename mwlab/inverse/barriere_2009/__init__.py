"""Barrière et al., arXiv:0901.4723, 2009: contrast source inversion and its relatives.

methods     csi, csi-acg, csi-pcg and mr-csi
criterion   what they all lower, with its gradients
steps       the four ways down
loop        their shared settings, start, record and stop
degeneracy  the signs of a solution that is no image
"""
