"""`python -m epicompose`."""

import sys

from epicompose.cli import console

if __name__ == "__main__":
    sys.exit(console())
