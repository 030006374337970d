"""Run the command line as `python -m gridmend`."""

from gridmend.cli import main

if __name__ == "__main__":
    main()
