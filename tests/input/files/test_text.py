"""Delimited text. Whatever takes `read` runs on both readers."""

import bz2
import csv
import gzip
import io
import lzma

import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from quadspark.errors import InputError
from quadspark.input import ReadOptions, estimate_rows, read_local
from quadspark.input.text import streams
from tests.input.conftest import read_with

PATH = [("a", "b"), ("b", "c")]
NUMBERS = [("1", "2"), ("2", "3")]
CSV = "source,target\na,b\nb,c\n"


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


SAVED = {
    "plain": (CSV, PATH),
    "tabs, and names with spaces": ("from\tto\nNew York\tb\nb\tc, d\n", [("New York", "b"), ("b", "c, d")]),
    "pipes": ("a|b\nb|c", PATH),
    "runs of spaces": ("  1   2 \n\n2\t3\n", NUMBERS),
    "quotes": ('"src","dst"\n"a,1", "b ""x""" \n5" disk,b\n', [('5" disk', "b"), ("a,1", 'b "x"')]),
    "quotes among spaces": ('"New York" b\nb c\n', [("New York", "b"), ("b", "c")]),
    "a quoted line break": ('src,dst,note\na,b,"one\nx,y\n"\nb,c,\n', PATH),
    "trailing separators and blank rows": ("src;dst;;\n;;;\na;b;;\n \nb;c;\n;;\n", PATH),
    "BOM and CRLF": ("\ufeffsource,target\r\na,b\r\nb,c\r\n", PATH),
    "BOM before an edge": ("\ufeff1,2\n2,3\n", NUMBERS),
    "CR": ("a,b\rb,c\r", PATH),
    "UTF-16": (CSV.encode("utf-16"), PATH),
    "Windows-1252": ("src,dst\nJosé,€\n".encode("cp1252"), [("José", "€")]),
    "comments": ("# about\n%more\n1 2\n#9 9\n  # later\n2 3 # why, then\n", NUMBERS),
    "a title": ("Friends, 2024 survey, final\n\n Source , TARGET \na,b\nb,c\n", PATH),
    "joined files": ("src,dst\na,b\n\ufeffsrc,dst\nsrc,dst\nb,c\n", PATH),
    "Excel's sep line": ("sep=;\nsrc;dst\na;b\nb;c\n", PATH),
    "hashtags": ("#python,#java\n#java,C#\n# a comment\n", [("#java", "C#"), ("#python", "#java")]),
    "NetworkX's dictionaries": ("a b {'w': 1, 'x': 2}\nb c {}\n", PATH),
    "ids stay text": (
        "src,dst\n007,7\nNA,null\nNaN,C#\n12345678901234567890,10090.10\n",
        [("007", "7"), ("12345678901234567890", "10090.10"), ("NA", "null"), ("NaN", "C#")],
    ),
}
SNIFFED = {
    "UTF-16 without a mark": (CSV.encode("utf-16-be"), PATH),
    "UTF-32": (CSV.encode("utf-32"), PATH),
    "names anywhere": ("id,weight,Target,Source\n0,1,b,a\n1,1,c,b\n", PATH),
    "ids beside names": ("source_name,source_id,target_id,target_name\nA,a,b,B\nB,b,c,C\n", PATH),
    "start and end are times": ("node1,node2,start,end\na,b,5,6\nb,c,7,8\n", PATH),
    "user and item": ("rating,userId,movieId\n5,1,2\n4,2,3\n", NUMBERS),
    "unknown names over numbers": ("foo,bar\n1,2\n2,3\n", NUMBERS),
    "unknown names beside a weight": ("foo,bar,w\na,b,1\nb,c,2\n", PATH),
    "unknown names over codes": ("foo bar\nP1 P2\nP3 P4\nP5 P6\n", [("P1", "P2"), ("P3", "P4"), ("P5", "P6")]),
    "codes that never recur": ("P10 P20\nP30 P40\n", [("P10", "P20"), ("P30", "P40")]),
    "an edge that looks like names": ("node1,node2\nnode2,node3\n", [("node1", "node2"), ("node2", "node3")]),
    "a word beside a number": ("root,1\n1,2\n", [("1", "2"), ("root", "1")]),
    "a first weight that is missing": ("a,b,NA\nb,c,2\n", PATH),
    "pandas' index": (",0,1\n0,a,b\n1,b,c\n", PATH),
    "pandas' numbered columns": ("0,1\na,b\nb,c\n", PATH),
    "R's row numbers": ('"from" "to"\n"1" "a" "b"\n"2" "b" "c"\n', PATH),
    "a header behind #": ("#node1\tnode2\na\tb\nb\tc\n", PATH),
    "SNAP's header": ("# Nodes: 3\n# ToNodeId\tFromNodeId\n2\t1\n3\t2\n", NUMBERS),
    "a title and no header": ("My little network\n1 2\n2 3\n", NUMBERS),
    "a title that has the usual names": ("Flights from Oslo to Rome\nfrom to\na b\nb c\n", PATH),
    "a title as wide as the rows": ("Exported,today\n\nsrc,dst\na,b\nb,c\n", PATH),
    "headings above the header": ("People,,Values\nsource,target,weight\na,b,1\nb,c,2\n", PATH),
    "tabs and spaces": ("1\t2\t1 820\n2\t3\t1 821\n", NUMBERS),
    "tabs that align": ("a\t\tb\nb\t\tc\n", PATH),
    "phone numbers": ("555 01\t555 02\n555 02\t555 03\n", [("555 01", "555 02"), ("555 02", "555 03")]),
    "commas in names": ("Doe, J;Roe, K\nRoe, K;Poe, E\n", [("Doe, J", "Roe, K"), ("Roe, K", "Poe, E")]),
    "spaces around commas": ("1 , 2\n2 , 3\n", NUMBERS),
    "an optional third column": ("1 2\n2 3 0.5\n", NUMBERS),
    "Hive's delimiter": ("1\x012\n2\x013\n", NUMBERS),
}


@pytest.mark.parametrize("case", SAVED)
def test_text_as_people_save_it(read, save, case):
    content, rows = SAVED[case]
    assert read(save(content)).rows == rows


@pytest.mark.parametrize("case", SNIFFED)
def test_layouts(read_here, save, case):
    content, rows = SNIFFED[case]
    assert read_here(save(content)).rows == rows


@pytest.mark.parametrize(
    ("content", "flag", "options", "rows"),
    [
        ("ann,bob\ncy,di\n", "--header or --no-header", {"header": False}, [("ann", "bob"), ("cy", "di")]),
        ("V1,V2\nV3,V4\n", "--header or --no-header", {"header": True}, [("V3", "V4")]),
        ("from,to\nto,be\n", "--header or --no-header", {"header": True}, [("to", "be")]),
        ("x|1,x|2\nx|2,x|3\n", "--delimiter", {"delimiter": "comma"}, [("x|1", "x|2"), ("x|2", "x|3")]),
        ("x|1 x|2\nx|2 x|3\n", "--delimiter", {"delimiter": "space"}, [("x|1", "x|2"), ("x|2", "x|3")]),
        ("1:2\n2:3\n", "--delimiter", {"delimiter": ":"}, NUMBERS),
        ("p,q,r\n9,1,2\n9,2,3\n", "--src and --dst", {"src": "Q", "dst": 3}, NUMBERS),
        ("user,item,from,to\n1,2,7,8\n2,3,7,8\n", "--src and --dst", {"src": "user", "dst": "item"}, NUMBERS),
        ("src,src,dst\n9,1,2\n9,2,3\n", "--src and --dst", {"src": "2"}, NUMBERS),
        ("2024-01-01,a,b\n2024-01-02,b,c\n", "--src and --dst", {"src": 2, "dst": 3}, PATH),
        ("p,q,from,to\n1,2,2024-01-01,2024-02-01\n", "--src and --dst", {"src": 1, "dst": 2}, [("1", "2")]),
        ("src,dst\n北京,上海\n".encode("gbk"), "--encoding", {"encoding": "gbk"}, [("北京", "上海")]),
        ("src,dst\n Юлия,Лидия\n".encode("cp1251"), "--encoding", {"encoding": "cp1251"}, [("Юлия", "Лидия")]),
        ("a knows b\nb knows c\n", "--src 1 --dst 3", {"src": 1, "dst": 3}, PATH),
        ("src,dst\na,b\n#x,y\nb,c\n", "--comment", {"comment": "#"}, PATH),
        ("src,dst\n#x,y\na,b\n", "--comment", {"comment": "none"}, [("#x", "y"), ("a", "b")]),
    ],
)
def test_what_a_file_cannot_settle_takes_a_flag(read_here, save, content, flag, options, rows):
    with pytest.raises(InputError, match=flag):
        read_here(save(content))
    assert read_here(save(content), **options).rows == rows


def test_an_edge_may_equal_the_header(read, save):
    assert read(save("0,1\n0,1\n1,2\n0,1\n"), header=True).rows == [("0", "1"), ("0", "1"), ("1", "2")]


def test_another_code_page(read, save):
    assert read(save("src,dst\nЯ,б\n".encode("cp1251")), encoding="cp1251").rows == [("Я", "б")]  # noqa: RUF001


@pytest.mark.parametrize(
    ("content", "options", "weights"),
    [
        ("src;dst;w\na;b;1,5\nb;c;1.234,5\n", {}, [1.5, 1234.5]),
        ('src,dst,w\na,b,"1,234.5"\nb,c, +2e-1 \n', {}, [1234.5, 0.2]),
        ("1 2 0,125\n2 3 3\n", {}, [0.125, 3]),
        ("src;dst;w\na;b;1.234\nb;c;5\n", {"decimal": ","}, [1234, 5]),
    ],
)
def test_decimal_marks(read, save, content, options, weights):
    assert [row[2] for row in read(save(content), weight=3, **options).rows] == weights


def test_a_comma_that_could_mark_thousands_takes_a_flag(read_here, save):
    with pytest.raises(InputError, match=r"1,234 .* --decimal"):
        read_here(save("src\tdst\tw\na\tb\t1,234\n"), weight="w")


BAD = 'src,dst,w\na,b,1\nlonely\n,b,1\na,b,x\na,b,-1\na,b,inf\na,b,NaN\na,b\nDoe, J,b,1\n"a"x,b,1\na,b,1e999\nb,c,0\n'


def test_bad_rows_stop_the_run_or_are_counted(read, save, said):
    with pytest.raises(InputError) as error:
        read(save(BAD), weight="w")
    for words in (
        *("10 bad rows of 12", "edges.txt", "too few fields: lonely", "1 with a null or empty id", "1 with a quote"),
        *("5 with a weight that is missing", "1 with a negative weight", "1 with more fields", "--bad-rows skip"),
    ):
        assert words in str(error.value)
    result = read(save(BAD), weight="w", bad_rows="skip")
    assert (result.rows, result.skipped) == ([("a", "b", 1), ("b", "c", 0)], 10)
    assert "Skipped 10 bad rows" in said.text


def test_skipping_every_row_is_an_error(read_here, save):
    with pytest.raises(InputError, match="No row is good"):
        read_here(save("src,dst,w\na,b,x\n"), weight="w", bad_rows="skip")


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(streams, "HEAD_BYTES", 4000)


def chain(count, line="{},{}\n"):
    return "".join(line.format(node, node + 1) for node in range(count))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_lines_keep_their_order_and_numbers_across_blocks(save, small_blocks, end):
    text = ("src,dst\n" + chain(2000)).replace("\n", end)
    assert read_local([str(save(text))], ReadOptions()).rows["src"].to_pylist() == [str(n) for n in range(2000)]
    with pytest.raises(InputError, match="line 2002, has too few fields: 7"):
        read_local([str(save(text + "7" + end + chain(500)))], ReadOptions())


@pytest.mark.parametrize(
    ("tail", "row"),
    [
        ("zé,z\n".encode("cp1252"), ("zé", "z")),
        (b'"z\nz",z\n', ("z\nz", "z")),
        (b'\n# end\n "z" ,z,\n', ("z", "z")),
    ],
)
def test_what_the_head_did_not_show(read, save, small_blocks, tail, row):
    rows = read(save(chain(3000).encode() + tail)).rows
    assert (len(rows), rows[-1]) == (3001, row)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("é,1\n".encode() + chain(3000).encode() + b"\xe9,2\n", "not valid utf-8"),
        (chain(3000).encode() + b"1,\0\n", "binary"),
        (chain(3000).encode() + b'"1,2\n3,4\n', "a quote that does not close"),
        (chain(3000).encode() + b"1," + b"2" * (5 << 20) + b"\n", "line of more than 4 MiB"),
    ],
    ids=["two encodings", "NUL", "open quote", "long line"],
)
def test_faults_beyond_the_head(read, save, small_blocks, monkeypatch, content, message):
    monkeypatch.setattr(streams, "BLOCK_BYTES", len(content) // 30)
    with pytest.raises(InputError, match=message):
        read(save(content))


@pytest.mark.parametrize(("name", "pack"), [("e.gz", gzip.compress), ("e.bz2", bz2.compress), ("e.zst", zstd)])
def test_archives_whole_and_truncated(read, save, monkeypatch, name, pack):
    assert read(save(pack(CSV.encode()), name)).rows == PATH
    monkeypatch.setattr(streams, "HEAD_BYTES", 250_000)
    packed = pack(chain(200_000, "{0}7{1}1,{1}3{0}\n").encode())
    with pytest.raises(InputError, match="truncated or damaged"):
        read(save(packed[:-2000], "cut" + name))


def test_compression_goes_by_content(read, save):
    assert read(save(lzma.compress(CSV.encode()), "a.csv"), save(CSV, "b.gz")).rows == sorted(PATH * 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no rows"),
        ("\n\n# nothing\n", "has no rows"),
        ("src,dst\n", "has no rows"),
        (gzip.compress(b"", mtime=0), "has no rows"),
        (gzip.compress(CSV.encode(), mtime=0)[:-9], "truncated or damaged gzip"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "binary file"),
        (b"PK\x03\x04" + bytes(40), "truncated or damaged zip"),
        ("x" * (9 << 20), "line of more than"),
        ("1\n2\n", "one column"),
        ("1 2 3 4 5 6\n2 3\n2 4\n", "more fields"),
        ("Boston Salem\nNew York Boston\nSalem Lynn\n", "more fields"),
        ("1\n1,2\n2,3\n", "line 1, has too few fields"),
    ],
    ids=lambda value: str(value[:20]),
)
def test_files_that_are_no_edge_list(read_here, save, content, message):
    with pytest.raises(InputError, match=message):
        read_here(save(content))


def test_one_line_says_how_it_was_read(read_here, save, said):
    path = save("Survey\nVon;Nach;Weight;Größe\n1;2;3;0,5\n".encode("cp1252"))
    read_here(path, weight="größe")
    assert said.messages == [
        f"Read {path} as semicolon-separated text, windows-1252, title skipped (1 line), header on line 2, "
        "decimal commas; src = Von, dst = Nach, weight = Größe"
    ]


@pytest.mark.parametrize(
    ("content", "hint"), [("src,dst,Weight\na,b,1\n", "--weight Weight"), ("1 2 5\n", "--weight 3")]
)
def test_an_unused_weight_gets_a_hint(read_here, save, said, content, hint):
    read_here(save(content))
    assert hint in said.text


@pytest.mark.parametrize(("content", "warns"), [("1,2.0\n2,3.0\n", True), ("1.0,2.0\n2.0,3.0\n", False)])
def test_whole_numbers_spelled_in_two_ways_get_a_warning(read_here, save, said, content, warns):
    assert read_here(save(content)).rows[0][1] == "2.0"
    assert ("not the node 2." in said.text) == warns


def test_estimate_rows(save):
    text = chain(400_000, "{:07},{:07}\n").encode()
    assert estimate_rows([str(save(text))], ReadOptions()) == pytest.approx(400_000, rel=0.01)
    assert estimate_rows([str(save(gzip.compress(text, 1), "e.gz"))], ReadOptions()) == pytest.approx(400_000, rel=0.1)


IDS = st.text("ab01 ,;|\t\"'#é\\", min_size=1, max_size=5).filter(lambda id: id == id.strip() and id.strip('",;|'))


@given(st.lists(st.tuples(IDS, IDS), min_size=1, max_size=8), st.sampled_from(",;|\t"), st.sampled_from([0, 1]))
def test_whatever_a_csv_writer_writes_comes_back(tmp_path_factory, rows, delimiter, quoting):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows([("source", "target"), *rows])
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_bytes(text.getvalue().encode())
    assert read_with(None, path, comment="none").rows == sorted(rows)


NOISE = st.text('a1. ,"#%\t\u00a0-{é\u2028', max_size=9)


@settings(max_examples=3, phases=[Phase.generate])  # shrinking 300 lines through Spark would take minutes
@given(lines=st.lists(NOISE, min_size=300, max_size=300, unique=True))
@pytest.mark.parametrize("delimiter", [",", " "])
def test_both_readers_make_the_same_of_noise(spark, tmp_path_factory, delimiter, lines):
    lines = [line for line in lines if line.count('"') % 2 == 0 or delimiter == " "]  # or the driver would parse it
    head = ["src,dst,w", *["a,b,1"] * 300]
    path = tmp_path_factory.mktemp("noise") / "edges.txt"
    rows = [*head, *lines, *(f"{line},x,1" for line in lines), *(f"x,y,{line}" for line in lines)]
    rows += ["x,y,1,\u00a0", 'x,y,2,""""', 'x,y,3,"",']
    path.write_bytes("\n".join(rows).replace(",", delimiter).encode())
    options = {"weight": "w", "bad_rows": "skip"}
    there, here = read_with(spark, path, **options), read_with(None, path, **options)
    assert set(there.rows) == set(here.rows)  # first, because this failure is the readable one
    assert there == here
