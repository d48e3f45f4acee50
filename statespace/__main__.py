"""``python -m statespace`` is the command ``statespace``."""

from statespace.cli import main

if __name__ == "__main__":
    main()
