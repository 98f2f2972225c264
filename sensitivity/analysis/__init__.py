"""Indices, ranges, validation, risk and studies, written once for every kind of model."""
