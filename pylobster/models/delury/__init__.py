"""DeLury's depletion model: log catch rate falls in a straight line with cumulative effort."""
