"""GROTAG: Francis's (1988) model of growth from tag returns."""
