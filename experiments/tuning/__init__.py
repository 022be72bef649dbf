"""How well `tune` picks, beside a whole grid and beside the defaults."""
