import pytest

from quadspark.errors import InputError
from quadspark.output import ResultFolder
from tests.output.stores import ObjectStore, label_of, names, write_result


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_an_earlier_result_needs_overwrite(tmp_path):
    write_result("out", "old")
    with pytest.raises(InputError, match=r"already exists\. Pass --overwrite"):
        write_result("out", "new")
    assert label_of("out") == "old"
    assert names(tmp_path) == ["out"]


def test_an_empty_folder_is_no_obstacle(tmp_path):
    (tmp_path / "out").mkdir()
    write_result("out", "new")
    assert label_of("out") == "new"


@pytest.mark.parametrize(
    "stray", ["thesis.tex", ".git/HEAD", "nodes/notes.txt", "nodes/part-00000.xlsx", "plots/a.png"]
)
def test_overwrite_spares_a_result_with_anything_added(tmp_path, stray):
    write_result("out", "old")
    (tmp_path / "out" / stray).parent.mkdir(exist_ok=True)
    (tmp_path / "out" / stray).write_text("mine")
    with pytest.raises(InputError, match="other than an earlier result"):
        write_result("out", "new", overwrite=True)
    assert (tmp_path / "out" / stray).read_text() == "mine"


@pytest.mark.parametrize("summary", [b'{"accuracy": 0.9}', b"[1]", b"{", b"\xff\xfe", b'{"format_version": 1}'])
def test_overwrite_spares_another_programs_summary(tmp_path, summary):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "summary.json").write_bytes(summary)
    with pytest.raises(InputError, match=r"other than an earlier result \(summary.json\)"):
        write_result("out", "new", overwrite=True)


def test_what_a_file_browser_leaves_does_not_count(tmp_path):
    write_result("out", "old")
    (tmp_path / "out" / ".DS_Store").touch()
    write_result("out", "new", overwrite=True)
    assert label_of("out") == "new"


def test_a_result_with_a_folder_of_plots_can_be_replaced():
    for _ in range(2):
        with ResultFolder("out", overwrite=True) as folder:
            folder.write_text("plots/a.svg", "<svg/>")
            folder.commit({})
    assert names("out/plots") == ["a.svg"]


@pytest.mark.parametrize(
    ("output", "message"), [("file", "is a file"), ("file/out", "Cannot write"), (".", "the current folder")]
)
def test_places_that_cannot_hold_a_result(tmp_path, output, message):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match=message):
        write_result(output, "new", overwrite=True)
    assert names(tmp_path) == ["file"]


@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("data", "data"),
        ("data", "data/out"),
        ("data/edges.csv", "data/"),
        ("data/../data/edges.csv", "./data"),
        ("link", "data/out"),
        ("data", "link/out"),
        ("l*k", "data/out"),
        ("data/*", "data/out"),
        ("data/**/*.csv", "data/a/out"),
        ("{data,more}", "more/out"),
        ("odd[1]", "odd[1]/out"),
        ("file://CWD/data", "data/out"),
        ("s3://bucket/edges", "s3://bucket/edges/out"),
        ("s3://bucket//out/nodes/*.parquet", "s3://bucket/out/"),
    ],
)
def test_an_output_that_overlaps_an_input(tmp_path, monkeypatch, source, output):
    ObjectStore(tmp_path, monkeypatch)
    (tmp_path / "data").mkdir()
    (tmp_path / "link").symlink_to("data")
    with pytest.raises(InputError, match="overlaps"):
        write_result(output, "new", overwrite=True, inputs=[source.replace("CWD", str(tmp_path))])


@pytest.mark.parametrize("source", ["data/*.csv", "data/out.csv", "data/o", "s3://bucket/data/out", "jdbc:derby:data"])
def test_an_output_beside_an_input(source):
    write_result("data/out", "new", inputs=[source])
    assert label_of("data/out") == "new"


def test_scratch_may_hold_the_output_but_not_lie_in_it():
    ResultFolder("work/out").refuse_inside("work")
    with pytest.raises(InputError, match="--scratch"):
        ResultFolder("work/out").refuse_inside("work/out/tmp")
