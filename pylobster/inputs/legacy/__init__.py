"""Readers of other programs' input files. Each gives an Assessment with tidy tables."""
