"""`python -m secenv`."""

import sys

from secenv.cli import main

if __name__ == "__main__":
    sys.exit(main())
