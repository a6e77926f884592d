"""HTML from a finished run."""
