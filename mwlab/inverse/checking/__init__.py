"""Whether an image, made by whatever method, deserves trust.

check_image  the call, and its search for a rival image
candidate    an image with its fit, to compare with another
findings     the sentences on fit, values and rival
linearised   the maps of resolution and spread
"""
