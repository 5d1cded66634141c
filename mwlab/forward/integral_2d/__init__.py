"""The 2-D integral equation, by the method of moments."""
