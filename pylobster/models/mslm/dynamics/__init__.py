"""Dynamics over posterior draws, reference points and harvest rules. Nothing here needs Stan."""
