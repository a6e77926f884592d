"""A folder for each model, whose `model.py` ties it to the interface, and what a few share."""
