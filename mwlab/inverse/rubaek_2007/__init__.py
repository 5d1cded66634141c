"""Rubæk et al., IEEE Trans. Antennas Propag., 2007: `gn-cgls` and `gn-tikhonov`.

methods      the update, step rule and stopping rule of each
loop         their shared settings, data and last check
coarse_mesh  the mesh of parameters
"""
