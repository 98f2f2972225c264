"""`summary.xlsx`: the facts for a decision as a few formatted sheets, fit to hand on."""
