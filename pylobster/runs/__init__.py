"""What a model must provide, the stages of a fit, its result and its saved folder."""
