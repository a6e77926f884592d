"""Leslie's depletion model: catch rate falls in a straight line with cumulative catch."""
