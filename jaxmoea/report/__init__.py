"""The figures and the page that describe a whole study."""
