"""Azghani, Kosmas and Marvasti's two papers of 2015: the `dbim-` methods."""
