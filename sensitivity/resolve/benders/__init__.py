"""Benders decomposition, for the blocks of one model and for the samples of a hedge."""
