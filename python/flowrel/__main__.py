"""`python -m flowrel` is the `flowrel` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
