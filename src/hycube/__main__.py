import sys

from hycube.cli import main

sys.exit(main())
