"""The commands and the Python code of each guide run as they are written."""

import gzip
import shlex
from pathlib import Path

import networkx as nx
import pytest

from quadspark.cli.main import main
from tests.conftest import ROOT
from tests.test_docs import FENCED

GUIDES = sorted(ROOT.glob("docs/guides/*.md"))


def write_protein_networks():
    """Small networks that grew by duplication, as proteins' do, under the names of the real ones."""
    for seed, name in enumerate(["Stelzl", "Figeys", "Vidal"]):
        graph = nx.duplication_divergence_graph(60 + 20 * seed, 0.5, seed=seed)
        with gzip.open(f"PPI-{name}.txt.gz", "wt") as file:
            file.writelines(f"{a + 1} {b + 1}\n" for a, b in graph.edges)


# Stand-ins for the files that a guide tells its reader to fetch.
INPUTS = {"proteins": write_protein_networks}


def follow(guide):
    """Run a guide in the current folder. Returns the arguments of each quadspark command."""
    if guide.stem in INPUTS:
        INPUTS[guide.stem]()
    commands, names = [], {"__name__": "__main__"}
    for language, code in FENCED.findall(guide.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, str(guide), "exec"), names)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("quadspark "):
                    commands.append(shlex.split(line, comments=True)[1:])
                    assert main(commands[-1]) == 0, line
    return commands


@pytest.mark.slow
@pytest.mark.parametrize("guide", GUIDES, ids=lambda guide: guide.stem)
def test_a_guide_can_be_followed(guide, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = [Path(words[words.index("--output") + 1]) for words in follow(guide) if "--output" in words]
    assert outputs and all(output.exists() for output in outputs)
