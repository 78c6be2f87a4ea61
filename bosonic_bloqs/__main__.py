"""`python -m bosonic_bloqs` is the `bosonic-bloqs` command."""

import sys

from bosonic_bloqs.cli import main

if __name__ == "__main__":
    sys.exit(main())
