"""Azghani, Kosmas and Marvasti's two papers of 2015: the `dbim-` methods.

methods           dbim-cgls, dbim-imatcs and dbim-isatcs
sparse_departure  dbim-sparse, our own variant, and FISTA
loop              their shared settings, stages, step rule and stopping rule
debye_unknowns    a cell's Debye parameters, and their limits
column_scaling    the Jacobian with its columns rescaled
"""
