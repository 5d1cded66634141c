"""Chen, IEEE Trans. Geosci. Remote Sens., 2010: `som`."""
