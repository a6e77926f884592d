"""A LenMod assessment."""
