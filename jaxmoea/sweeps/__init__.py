"""Studies: their grids and files, their sizes, and computing them."""
