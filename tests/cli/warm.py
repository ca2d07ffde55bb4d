"""Importing this loads the compiled kernels, so that processes forked afterwards start a run at once."""

import tempfile

from quadspark.cli.main import main
from tests.cli.conftest import EXAMPLE

with tempfile.TemporaryDirectory() as folder:
    main(["run", str(EXAMPLE), "--output", f"{folder}/out"])
