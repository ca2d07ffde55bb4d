import sys

from quadspark.cli.main import main

sys.exit(main())
