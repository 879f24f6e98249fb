"""`python -m hgsolve` is the `hgsolve` command."""

import sys

from hgsolve.cli import main

if __name__ == "__main__":
    sys.exit(main())
