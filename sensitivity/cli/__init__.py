"""The pvsens command."""
