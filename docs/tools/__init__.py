"""What builds the manual's site and figures. None of it is part of the package."""
