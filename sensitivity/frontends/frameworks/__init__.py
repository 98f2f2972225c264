"""Models that a framework built: linopy, PyPSA, PuLP and oemof."""
