"""Checks on draws and residuals, written once for every model."""
