"""A model whose answers are known in closed form, for testing all that models share."""
