"""The second local run on a machine saves Java's classes, and later ones read them."""

import os
import subprocess
import sys
from pathlib import Path

import pyspark
import pytest

from quadspark.runtime.jvm import class_archive
from tests.cli.conftest import clean_environment
from tests.conftest import ROOT

SHOW_MAPPED_FILES = """
from pyspark import SparkContext
from quadspark.runtime import jvm

with jvm.launched({}, share_classes=True):
    print(open(f"/proc/{SparkContext._gateway.proc.pid}/maps").read())
"""


@pytest.fixture
def find(tmp_path, monkeypatch):
    """Looks for the archive of a Java and a Spark that are only folders."""
    for folder in ("lib/server", "jars"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "lib/server/classes.jsa").touch()
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path / "cache"), "SPARK_HOME": str(tmp_path)})
    return lambda properties=(): class_archive.find(str(tmp_path / "bin" / "java"), dict(properties))


def write(archive, is_whole=True):
    assert archive.is_new
    archive.draft.touch()
    archive.finish(is_whole)


def test_one_run_writes_the_archive_and_it_is_not_the_first(find):
    assert find() is None
    archive = find()
    assert find() is None
    write(archive)
    assert find() == (archive.path, False)


def test_an_archive_that_was_cut_short_is_neither_read_nor_tried_again(find):
    find()
    write(archive := find(), is_whole=False)
    assert (find(), find(), archive.draft.exists()) == (None, None, False)


def test_a_run_that_fails_leaves_the_writing_to_the_next(find):
    find()
    archive = find()
    archive.draft.touch()
    archive.postpone()
    assert not archive.draft.exists()
    assert find() == archive


def test_each_class_path_has_its_own_and_few_are_kept(find, tmp_path):
    for name in "abcd":
        find({"spark.driver.extraClassPath": name})
        write(find({"spark.driver.extraClassPath": name}))
    assert len(list(tmp_path.glob("cache/quadspark/*.jsa"))) == class_archive.KEPT_ARCHIVES


@pytest.mark.parametrize("variable", [("SPARK_SUBMIT_OPTS", ""), ("XDG_CACHE_HOME", os.devnull)])
def test_none_with_the_user_s_java_options_or_without_a_cache(find, variable):
    os.environ.update([variable])
    assert [find(), find(), find()] == [None] * 3


def start_java(tmp_path, script=SHOW_MAPPED_FILES, **variables):
    variables |= {"XDG_CACHE_HOME": tmp_path / "a cache", "SPARK_HOME": Path(pyspark.__file__).parent}
    environment = clean_environment(**variables)
    environment = {name: value for name, value in environment.items() if name not in class_archive._OWN_OPTIONS}
    return subprocess.run([sys.executable, "-c", script], cwd=ROOT, env=environment, text=True, capture_output=True)


@pytest.mark.slow
def test_starts_of_a_real_java_of_which_the_second_fails(tmp_path):
    scripts = [SHOW_MAPPED_FILES, f"{SHOW_MAPPED_FILES}    raise KeyError", SHOW_MAPPED_FILES, SHOW_MAPPED_FILES]
    runs = [start_java(tmp_path, script) for script in scripts]
    (archive,) = tmp_path.glob("a cache/quadspark/*.jsa")
    assert [run.returncode for run in runs] == [0, 1, 0, 0]
    assert [str(archive) in run.stdout for run in runs] == [False, False, False, True]


@pytest.mark.slow
def test_java_starts_although_spark_s_defaults_rule_an_archive_out(tmp_path):
    (tmp_path / "spark-defaults.conf").write_text("spark.driver.defaultJavaOptions -Xshare:off")
    assert [start_java(tmp_path, SPARK_CONF_DIR=tmp_path).returncode for _ in range(2)] == [0, 0]
    assert [path.suffix for path in tmp_path.glob("a cache/quadspark/*")] == [".tried"]
