"""`python -m edmevents` is the command `edmevents`."""

from edmevents.cli import main

if __name__ == "__main__":
    main()
