"""Run the command line as ``python -m gtfsplan``."""

from gtfsplan.cli import main

if __name__ == "__main__":
    main()
