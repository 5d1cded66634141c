"""Images without iteration: linear steps for `reconstruct`, and the indicators of `locate`.

linear_step  born, rytov and back-propagation
weight       their Tikhonov weight, at the L-curve's corner
locate       the call, and its table of indicators
sampling     lsm and music
radar        das
antennas     whether there are antennas enough
"""
