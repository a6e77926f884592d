"""qR: an age-based model of catch in weight and in number, conditioned on effort."""
