"""What the scripts and CI do before any real work starts."""

import runpy
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.conftest import ROOT
from tests.deployment.machines import shell


def script(name, *arguments, root=ROOT, **variables):
    env = shell(**{"QUADSPARK_VENV": sys.prefix, **variables})
    return subprocess.run([root / "scripts" / name, *arguments], env=env, capture_output=True, text=True, check=False)


def program(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


@pytest.mark.parametrize("name", ["run", "test"])
@pytest.mark.parametrize(("version", "cause"), [(None, "not found"), ("1.8.0_392", "Java 8"), ("11.0.2", "Java 11")])
def test_missing_or_old_java_gets_two_lines(name, version, cause, tmp_path):
    if version:
        program(tmp_path / "bin" / "java", f"""echo 'Picked up X' >&2; echo 'openjdk version "{version}" 2023' >&2""")
    done = script(name, JAVA_HOME=tmp_path)
    problem, fix = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in problem
    assert "JAVA_HOME" in fix


def test_an_unusable_python_or_environment_is_named(tmp_path):
    old = script("package", PYTHON=program(tmp_path / "python3.9", "exit 1"))
    assert (old.returncode, "needs Python 3.10" in old.stderr) == (2, True)
    missing = script("benchmark", QUADSPARK_VENV=tmp_path)
    assert (missing.returncode, "QUADSPARK_VENV" in missing.stderr) == (2, True)


def test_the_environment_is_installed_once_and_again_after_a_change_or_a_failure(tmp_path):
    clone = tmp_path / "a clone"
    shutil.copytree(ROOT / "scripts", clone / "scripts")
    calls, offline = tmp_path / "calls", tmp_path / "offline"
    program(clone / ".venv/bin/python", f"""[ "$3" != install ] || {{ echo >> {calls}; [ ! -e {offline} ]; }}""")

    def attempt(pyproject):
        (clone / "pyproject.toml").write_text(pyproject)
        return script("benchmark", root=clone, QUADSPARK_VENV="").returncode, len(calls.read_text())

    offline.touch()
    assert attempt("first") == (1, 1)
    offline.unlink()
    assert [attempt(text) for text in ("first", "first", "second")] == [(0, 2), (0, 2), (0, 3)]


def test_the_zip_holds_every_file_of_the_package(tmp_path):
    assert script("package", "--zip-only", "--output", tmp_path).returncode == 0
    packed = {name for name in zipfile.ZipFile(tmp_path / "quadspark.zip").namelist() if not name.endswith("/")}
    files = [path for path in (ROOT / "quadspark").rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    assert packed == {str(path.relative_to(ROOT)) for path in files}


def test_ci_finds_the_tests_that_never_ran(tmp_path):
    (tmp_path / "test_module.py").write_text("import pytest\npytest.importorskip('absent')\n")
    (tmp_path / "test_cases.py").write_text(
        "import os, pytest\n"
        "def test_never(): pytest.skip('no jar')\n"
        "def test_excused(): pytest.skip('the public networks are not at /data')\n"
        "def test_once():\n"
        "    if os.environ['RUN'] == 'a': pytest.skip('wrong Spark')\n"
    )
    for name in "ab":
        command = [sys.executable, "-m", "pytest", "--junitxml", name]
        subprocess.run(command, cwd=tmp_path, env=shell(RUN=name, PYTEST_DISABLE_PLUGIN_AUTOLOAD=1), check=True)
    never_run = runpy.run_path(str(ROOT / ".ci" / "never_run.py"))["never_run"]
    assert set(never_run([tmp_path / "a", tmp_path / "b"])) == {"test_module", "test_cases.test_never"}
