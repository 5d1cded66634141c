"""The 3-D vector integral equation, in the flux density."""
