"""Cash flows and the figures that follow from them."""
