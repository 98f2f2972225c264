"""Models whose inputs act only when the model is built: scripts, functions and networks.

Every result equals that of a fresh build at its point, or is marked as interpolated.

    model          the source of builds, and the builds made so far
    processes      builds on worker processes
    edits, frame   a point as changes to the user's numbers; a build as changes to the matrix
    derivatives    the coefficients' slopes, from `products` or else from `differences`
    surrogates     a tape that replaces builds: recorded, from `products` or from `interpolation`
    checks         which points are built to test a surrogate
    parts          a batch divided among surrogates and single builds, which `evaluation` solves
"""
