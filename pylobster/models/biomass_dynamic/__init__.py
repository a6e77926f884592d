"""A state-space biomass dynamic model, for stocks with only catch and an index."""
