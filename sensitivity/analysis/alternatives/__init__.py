"""The plans near the optimum: the next best, the room for each decision, and what is left out."""
