"""Media, grids, antennas and shapes, and the checks of the data model."""
