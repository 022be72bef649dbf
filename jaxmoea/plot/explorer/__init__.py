"""The interactive page of `plot.explore`. What runs in the browser is in `assets`."""
