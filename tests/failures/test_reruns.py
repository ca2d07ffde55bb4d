"""A task writes the same bytes when it runs again, in whatever order its input arrives."""

import re
import sys

import pytest

from tests.conftest import ROOT
from tests.deployment.machines import run, shell
from tests.failures import jobs

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(jar, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reruns")
    command = [sys.executable, "-m", "tests.failures.reruns", jar, folder, "control", *jobs.JOBS]
    run(command, folder, shell(PYTHONPATH=ROOT, PYSPARK_PYTHON=sys.executable), limit=2400)
    return folder


def stages_and_differing(home):
    stages = [line.split("\t") for line in (home / "reruns.tsv").read_text().splitlines()]
    return stages, [stage for stage in stages if stage[2] != "0"]


def test_a_sum_of_doubles_is_found_to_differ(folder):
    stages, differing = stages_and_differing(folder / "control")
    assert (len(stages), differing) == (2, stages[1:])


@pytest.mark.parametrize("name", jobs.JOBS)
def test_every_stage_writes_the_same_again(folder, name):
    home = folder / name
    log = (home / "log").read_text()
    assert re.search(jobs.JOBS[name].sign, log) and "error:" not in log, log
    jobs.assert_same_result(home / "out", home / "expected")
    stages, differing = stages_and_differing(home)
    assert stages
    assert differing == []
