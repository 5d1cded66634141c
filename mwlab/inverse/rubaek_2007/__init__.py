"""Rubæk et al., IEEE Trans. Antennas Propag., 2007: `gn-cgls` and `gn-tikhonov`."""
