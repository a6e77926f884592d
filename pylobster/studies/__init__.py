"""Diagnostics and trials for any run. Each adds a section to its report."""
