"""`python -m jaxmoea` is the `jaxmoea` command."""

from jaxmoea.cli import main

if __name__ == "__main__":
    main()
