"""MSLM, the multi-stock length-based model of Haist, Breen and Starr."""
