"""From fields to an object. The modules are what all methods share; the folders are the methods.

reconstruction  `reconstruct`, and the table of methods
settings        a method's settings, and those that a family shares
problem         the scan, grid and start as checked arrays
unknowns        the vector x, and the image that it means
misfits         how data are compared, and the real Jacobian
log_phase       the comparison by log amplitude and unwrapped phase
gauss_newton    the one Gauss-Newton loop
bounds          the physical bounds, and the user's
frequencies     the order in which frequencies join a fit
history         the record of a run, and the result
noise           the noise level, from the data alone
status          the one test of a poor fit, and the word for how a run ended
"""
