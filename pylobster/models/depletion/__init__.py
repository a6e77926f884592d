"""What the depletion models share."""
