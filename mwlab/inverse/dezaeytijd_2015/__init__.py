"""De Zaeytijd and Franchois, Int. J. Antennas Propag., 2015: `gn-splsqr`."""
