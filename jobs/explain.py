"""The partners of some nodes. Takes the flags of `quadspark explain`, and always runs on Spark.

spark-submit --properties-file conf/local.properties jobs/explain.py INPUT... --node ID --output DIR
"""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent))  # so that a clone works without being installed

from quadspark.cli.main import submit

if __name__ == "__main__":
    sys.exit(submit("explain"))
