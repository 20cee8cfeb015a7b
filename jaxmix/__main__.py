"""`python -m jaxmix`."""

import sys

from jaxmix.cli import script

if __name__ == "__main__":
    sys.exit(script())
