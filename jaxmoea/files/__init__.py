"""Reading and writing: atomic files, tables of points, components as data, checkpoints."""
