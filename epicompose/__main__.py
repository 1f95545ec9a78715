"""`python -m epicompose`."""

import sys

from epicompose.cli import main

if __name__ == "__main__":
    sys.exit(main())
