"""A Pyomo model or a matrix file, as arrays that are functions of the parameters."""
