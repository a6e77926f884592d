"""Mode finding and sampling for any Stan program. Nothing here knows about fish."""
