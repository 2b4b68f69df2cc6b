"""Run the command as ``python -m skimpulse``."""

import sys

from skimpulse._command import main

if __name__ == "__main__":
    sys.exit(main())
