"""`python -m sparsemirt`."""

import sys

from sparsemirt.cli import main

if __name__ == "__main__":
    sys.exit(main())
