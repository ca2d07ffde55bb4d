"""How well held-out edges are predicted. Takes the flags of `quadspark links evaluate`, and always runs on Spark.

spark-submit --properties-file conf/local.properties jobs/link_evaluate.py INPUT... --top K --output DIR
"""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent))  # so that a clone works without being installed

from quadspark.cli.main import submit

if __name__ == "__main__":
    sys.exit(submit("links", "evaluate"))
