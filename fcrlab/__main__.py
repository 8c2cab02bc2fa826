"""`python -m fcrlab`, which is the same as the `fcrlab` command."""

from fcrlab.cli import main

if __name__ == "__main__":
    main()
