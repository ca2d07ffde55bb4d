"""The docs are true: examples in docstrings and pages print what they show, and links lead somewhere."""

import doctest
import importlib
import inspect
import re
import shlex

import pandas as pd
import pytest

import quadspark
from quadspark import analyses, links
from quadspark.cli.main import main
from tests.conftest import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*.md")])
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(path):
    return (ROOT / path).read_text(encoding="utf-8")


def with_examples(paths):
    return sorted(path.relative_to(ROOT) for path in paths if ">>> " in text_of(path))


@pytest.fixture(autouse=True)
def folder_with_examples(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)


def assert_examples_pass(text, names):
    """`names` are the variables, which the examples add to."""
    examples = doctest.DocTestParser().get_doctest(text, names, "examples", None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(examples, clear_globs=False).failed
    names.update(examples.globs)


@pytest.mark.parametrize("path", with_examples((ROOT / "quadspark").rglob("*.py")), ids=str)
def test_examples_in_docstrings(path):
    if "analyses" in path.parts:  # they start from the result of the README's first command
        assert main(["run", "examples/les-miserables.csv", "--output", "out"]) == 0
    module = importlib.import_module(".".join(path.with_suffix("").parts).removesuffix(".__init__"))
    failed, attempted = doctest.testmod(module, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert attempted and not failed


@pytest.mark.slow
@pytest.mark.both_sparks
@pytest.mark.parametrize("name", ["release", "with_coefficients"])
def test_examples_that_need_spark(name, spark, request):
    if name == "with_coefficients":
        request.getfixturevalue("graph_frame")
    assert_examples_pass(getattr(quadspark, name).__doc__.replace("# doctest: +SKIP", ""), {"spark": spark})


PUBLIC = [getattr(module, name) for module in (quadspark, analyses, links) for name in module.__all__]
FUNCTIONS = [value for value in PUBLIC if inspect.isfunction(value)]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_a_public_function_describes_each_parameter_and_has_an_example(function):
    _, *parts = re.split(r"^([\w ]+)\n---+\n", inspect.getdoc(function), flags=re.MULTILINE)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    described = ", ".join(re.findall(r"^\**(\w[\w, ]*\w)", sections["Parameters"], re.MULTILINE)).split(", ")
    assert sorted(described) == sorted(inspect.signature(function).parameters)
    assert ">>> " in sections["Examples"]


@pytest.mark.parametrize("path", [path for path in with_examples(PAGES) if path.name != "tutorial.md"], ids=str)
def test_examples_in_pages(path):
    names = {}
    for _, code in FENCED.findall(text_of(path)):
        assert_examples_pass(code, names)


def test_the_tutorial(tmp_path, capsys):
    names = {}
    for language, code in FENCED.findall(text_of("docs/tutorial.md")):
        if language == "csv":
            assert text_of("examples/les-miserables.csv").startswith(code)
        elif language == "console":
            command, shown = code.split("\n", 1)
            assert main(shlex.split(command.removeprefix("$ quadspark "))) == 0
            assert " ".join(shown.split()) in " ".join(capsys.readouterr().out.split())
        else:
            assert_examples_pass(code, names)
    assert "Furthest above expectation" in (tmp_path / "out-tutorial.html").read_text(encoding="utf-8")


def test_the_readme_shows_rows_of_its_first_command():
    readme = text_of("README.md")
    assert main(shlex.split(re.search(r"^quadspark (.*)", FENCED.search(readme)[2], re.MULTILINE)[1])) == 0
    table = re.search(r"^\| id \|.*?\n\n", readme, re.MULTILINE | re.DOTALL)[0]
    header, _, *rows = (line.replace("|", " ").split() for line in table.strip().splitlines())
    shown = pd.DataFrame(rows, columns=header).set_index("id").astype(float)
    nodes = pd.read_parquet("out/nodes").set_index("id")
    assert nodes.loc[shown.index, shown.columns].to_numpy() == pytest.approx(shown.to_numpy(), abs=0.0005)


def test_links_lead_to_a_file_and_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", FENCED.sub("", text_of(page)), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCED.sub("", text_of(page))):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_the_citation_has_the_current_version():
    assert f"\nversion: {quadspark.__version__}\n" in text_of("CITATION.cff")
