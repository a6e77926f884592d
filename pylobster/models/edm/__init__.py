"""The extended depletion model: base, free beta and EDM-CSA."""
