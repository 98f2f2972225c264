"""The multi-zone PV investment plan."""
