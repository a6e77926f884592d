"""Errors, files and batches. Nothing here knows of assessments."""
