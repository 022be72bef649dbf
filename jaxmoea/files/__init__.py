"""Reading and writing: atomic files, tables of points, and components as data."""
