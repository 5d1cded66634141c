"""De Zaeytijd and Franchois, Int. J. Antennas Propag., 2015: `gn-splsqr`.

method            the settings, and the parts that it gives the Gauss-Newton loop
balanced_fit      the data, with an equal say for each frequency
smoothing         the multiplicative cost (2)
update_system     K p ≈ y, (15) and (16), and its three solvers
cosines           the subspace (21)
columns           the Jacobian, column by column
constrained_path  the path that bends away from the bounds, (22) to (24)
line_search       Fletcher's search along it
regions           cells that change together
checkpoint        saving a run, and resuming it
"""
