"""`python -m sensitivity` is the pvsens command."""

from sensitivity.cli import main

if __name__ == "__main__":
    main()
