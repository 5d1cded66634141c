"""From fields to an object: the Gauss-Newton family and the CSI family."""
