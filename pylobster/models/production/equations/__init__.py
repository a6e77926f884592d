"""The arithmetic of surplus production and its regression, in NumPy."""
