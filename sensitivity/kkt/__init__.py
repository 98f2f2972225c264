"""The active set, U and S, and derivatives on each side of a point."""
