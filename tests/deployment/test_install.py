"""Installed outside the checkout. The dependencies are those of the running environment, to save downloading them."""

import os
import shutil
import subprocess
import sys

import pytest

from benchmarks.cluster import SPARK_BIN
from tests.conftest import ROOT
from tests.deployment.machines import (
    assert_many_tiles,
    assert_same_nodes,
    python_without,
    run,
    shell,
    site_packages,
    without_cache_folders,
)

pytestmark = pytest.mark.slow
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def install(requirement, folder):
    python = python_without(folder / "environment")
    run([python, *PIP[1:], "install", "--no-deps", "--no-compile", requirement], folder)
    return folder / "environment"


def files_of(package):
    files = (path for path in package.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(package): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as git would commit it, so that the test needs no commit and an ignored source file shows."""
    folder = tmp_path_factory.mktemp("repository")
    git = ["git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    subprocess.run([*git, "init", "--quiet"], cwd=folder, check=True)
    for command in (["add", "--all"], ["commit", "--quiet", "--no-verify", "--message", "Test"]):
        subprocess.run([*git, f"--git-dir={folder / '.git'}", "--work-tree=.", *command], cwd=ROOT, check=True)
    return folder


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run([*PIP, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], folder)
    return install(next(folder.glob("quadspark-*.whl")), folder)


@pytest.fixture(scope="module")
def from_git(tmp_path_factory, repository):
    return install(f"git+{repository.as_uri()}", tmp_path_factory.mktemp("git"))


def test_both_installs_hold_the_whole_package(from_wheel, from_git):
    for environment in (from_wheel, from_git):
        assert files_of(site_packages(environment) / "quadspark") == files_of(ROOT / "quadspark")


# The two installs are equal byte for byte, so one runs on Spark and the other in memory.
def test_the_job_file_runs_on_spark(from_git, edges, expected, tmp_path):
    command = ["run", edges, "--weight", "weight", "--output", "out"]
    submit = 'spark-submit --properties-file "$0" "$(quadspark --job-file)" "$@"'
    env = shell(SPARK_HOME=SPARK_BIN.parent, PATH=f"{from_git}/bin:{SPARK_BIN}:{os.environ['PATH']}")
    arguments = [ROOT / "conf" / "local.properties", *command, "--tile-memory=128k"]
    assert_many_tiles(run(["sh", "-c", submit, *arguments], tmp_path, env))
    assert_same_nodes(tmp_path / "out" / "nodes", expected)
    assert {path.name for path in tmp_path.iterdir()} == {"out", "command.log"}


def test_a_read_only_install_runs(from_wheel, edges, expected, tmp_path):
    for module in list((site_packages(from_wheel) / "quadspark").rglob("__init__.py")):
        shutil.rmtree(module.parent / "__pycache__", ignore_errors=True)
        (module.parent / "__pycache__").touch()
    command = [from_wheel / "bin" / "quadspark", "run", edges, "--weight", "weight", "--output", "out"]
    assert "Engine: memory" in run(command, tmp_path, shell(**without_cache_folders()))
    assert_same_nodes(tmp_path / "out" / "nodes", expected)


def test_a_zip_compiles_a_kernel_once_wherever_it_lands_and_needs_no_cache_folder(package_zip, tmp_path):
    program = (
        "import numpy as np; from quadspark.engines.kernels.row_sums import _sum_over_rows, sum_over_rows;"
        "print(sum_over_rows(*map(np.array, ([0, 2], [0, 0], [3]))), len(_sum_over_rows.stats.cache_hits))"
    )

    def sum_and_cache_hits(name, **variables):
        env = shell(PYTHONPATH=shutil.copy(package_zip, tmp_path / name), **variables)
        return run([python, "-c", program], tmp_path, env).strip()

    python, home = python_without(tmp_path / "environment"), {"XDG_CACHE_HOME": tmp_path, "NUMBA_CACHE_DIR": ""}
    assert sum_and_cache_hits("first.zip", **home) == "[6] 0"
    assert sum_and_cache_hits("second.zip", **home) == "[6] 1"
    assert sum_and_cache_hits("third.zip", **without_cache_folders()) == "[6] 0"
