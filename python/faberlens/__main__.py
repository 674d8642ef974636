"""python -m faberlens"""

import sys

from faberlens.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
