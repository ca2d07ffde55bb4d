import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from quadspark.cli.main import main
from tests.conftest import ROOT

EXAMPLE = ROOT / "examples" / "les-miserables.csv"


@pytest.fixture
def cwd(tmp_path, monkeypatch):
    """An empty current folder."""
    folder = tmp_path / "cwd"
    folder.mkdir()
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def quadspark(cwd, capsys):
    """Run the command in this process. A run on Spark needs the `spark` fixture too, and then uses its session."""

    def run(*argv):
        status = main([str(word) for word in argv])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


def clean_environment(**changes):
    """A user's environment: without what the tests set up for their own session."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("PYSPARK_", "SPARK_"))}
    kept["SPARK_SUBMIT_OPTS"] = ""  # so that no test depends on whether its run is the one that saves Java's classes
    return kept | {name: str(value) for name, value in changes.items()}


def start(*argv, env=None, **options):
    command = [sys.executable, "-m", "quadspark", *map(str, argv)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=env or clean_environment(), **streams | options)


def finish(process):
    out, err = process.communicate(timeout=600)
    return SimpleNamespace(status=process.returncode, out=out, err=err)
