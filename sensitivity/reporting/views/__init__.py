"""Which columns of each result are shown, under which titles and in which units."""
