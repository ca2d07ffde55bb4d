import itertools
import shutil
import stat
import threading
from contextlib import suppress
from types import SimpleNamespace

import pytest

from quadspark.errors import InputError
from quadspark.output import ResultFolder, local
from tests.output.stores import Killed, ObjectStore, fill, label_of, mount_viewfs, names, write_result

OUT = "s3://bucket/out"


@pytest.fixture
def store(tmp_path, monkeypatch):
    return ObjectStore(tmp_path, monkeypatch)


def survives(store, step, action):
    store.die_at(step)
    try:
        action()
    except Killed:
        return False
    finally:
        store.revive()
    return True


def start_and_give_up():
    with ResultFolder(OUT, overwrite=True):
        pass


@pytest.mark.parametrize("can_swap", [True, False])
def test_overwriting_leaves_only_the_new_result(tmp_path, monkeypatch, can_swap):
    if not can_swap:
        monkeypatch.setattr(local, "swap_in", lambda staged, output: False)
    write_result(tmp_path / "out", "old")
    write_result(tmp_path / "out", "new", overwrite=True)
    assert label_of(tmp_path / "out") == "new"
    assert names(tmp_path) == ["out"]


def test_a_failed_run_keeps_the_earlier_result(tmp_path):
    write_result(tmp_path / "out", "old")
    with pytest.raises(ZeroDivisionError), ResultFolder(str(tmp_path / "out"), overwrite=True) as folder:
        fill(folder, "new")
        raise ZeroDivisionError
    assert label_of(tmp_path / "out") == "old"
    assert names(tmp_path) == ["out"]


def test_a_run_that_never_commits_leaves_not_even_parent_folders(tmp_path):
    with ResultFolder(str(tmp_path / "a" / "b" / "out")) as folder:
        fill(folder, "new")
    assert names(tmp_path) == []


def test_a_replaced_output_keeps_its_permissions(tmp_path):
    write_result(tmp_path / "out", "old")
    (tmp_path / "out").chmod(0o700)
    write_result(tmp_path / "out", "new", overwrite=True)
    assert stat.S_IMODE((tmp_path / "out").stat().st_mode) == 0o700


def test_an_output_that_is_a_link_stays_one(tmp_path):
    write_result(tmp_path / "real", "old")
    (tmp_path / "link").symlink_to("real")
    write_result(tmp_path / "link", "new", overwrite=True)
    assert (tmp_path / "link").is_symlink()
    assert label_of(tmp_path / "real") == "new"


def test_a_second_local_run_is_refused_and_disturbs_nothing(tmp_path):
    with ResultFolder(str(tmp_path / "out")) as first:
        fill(first, "first")
        with pytest.raises(InputError, match="Another run is writing"):
            write_result(tmp_path / "out", "second", overwrite=True)
        first.commit({"label": "first"})
    assert label_of(tmp_path / "out") == "first"


def test_a_file_saved_into_the_output_during_the_run_is_not_lost(tmp_path):
    write_result(tmp_path / "out", "old")
    with ResultFolder(str(tmp_path / "out"), overwrite=True) as folder:
        fill(folder, "new")
        (tmp_path / "out" / "notes.txt").write_text("mine")
        with pytest.raises(InputError, match=r"notes\.txt"):
            folder.commit({"label": "new"})
    assert (tmp_path / "out" / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("earlier", ["old", None])
def test_a_kill_at_any_step_on_an_object_store_loses_nothing(store, earlier):
    bucket = store.folder / "bucket"
    seen = set()
    for step in itertools.count():
        shutil.rmtree(bucket / "out", ignore_errors=True)
        if earlier:
            write_result(OUT, earlier)
        if survives(store, step, lambda: write_result(OUT, "new", overwrite=True)):
            break
        after_kill = label_of(bucket / "out")
        seen.add(after_kill)
        start_and_give_up()
        assert label_of(bucket / "out") == (after_kill or earlier)
        write_result(OUT, "again", overwrite=label_of(bucket / "out") is not None)
        assert label_of(bucket / "out") == "again"
        assert names(bucket) == ["out"]
    assert seen == {earlier, None, "new"}


def test_a_kill_at_any_step_of_the_repair_loses_nothing(store):
    bucket = store.folder / "bucket"
    repairs = 0
    for step in itertools.count(0, 2):
        write_result(OUT, "old", overwrite=True)
        if survives(store, step, lambda: write_result(OUT, "new", overwrite=True)):
            break
        if label_of(bucket / "out"):
            continue
        crashed = shutil.copytree(bucket, store.folder / f"crashed-{step}")
        for repair_step in itertools.count():
            shutil.rmtree(bucket)
            shutil.copytree(crashed, bucket)
            if survives(store, repair_step, start_and_give_up):
                break
            assert label_of(bucket / "out") in ("old", None)
            start_and_give_up()
            assert label_of(bucket / "out") == "old"
            repairs += 1
    assert repairs > 20


def test_of_two_remote_runs_the_last_to_start_writing_wins(store):
    with ResultFolder(OUT) as first, ResultFolder(OUT) as second:
        fill(first, "first")
        fill(second, "second")
        first.write_text("more.txt", "written after losing the claim")
        with pytest.raises(InputError, match="Another run is writing"):
            first.commit({"label": "first"})
        second.commit({"label": "second"})
    assert label_of(store.folder / "bucket" / "out") == "second"
    assert names(store.folder / "bucket") == ["out"]


def test_a_remote_run_does_not_replace_what_another_finished_meanwhile(store):
    with ResultFolder(OUT) as slow:
        write_result(OUT, "quick")
        fill(slow, "slow")
        with pytest.raises(InputError, match="--overwrite"):
            slow.commit({"label": "slow"})
    assert label_of(store.folder / "bucket" / "out") == "quick"


def test_a_second_remote_run_at_any_step_of_the_first_never_mixes_files(store, monkeypatch):
    """The first run pauses before a step until the second has ended, or is waiting for it."""
    monkeypatch.setattr("quadspark.output.staging.PATIENCE_SECONDS", 60.0)
    go_on = threading.Event()
    first_ended = threading.Event()
    # Not time.sleep itself, which the threads of a Spark session call too.
    clock = SimpleNamespace(monotonic=lambda: 0.0, sleep=lambda seconds: (go_on.set(), first_ended.wait()))
    monkeypatch.setattr("quadspark.output.staging.time", clock)

    def second_run():
        with suppress(InputError, OSError):
            write_result(OUT, "second", overwrite=True)
        go_on.set()

    winners = set()
    for step in itertools.count():
        write_result(OUT, "old", overwrite=True)
        steps, second = itertools.count(), threading.Thread(target=second_run)
        go_on.clear()
        first_ended.clear()

        def interleave(step=step, steps=steps, second=second):
            if threading.current_thread() is not second and next(steps) == step:
                second.start()
                go_on.wait()

        store.before_change = interleave
        with suppress(InputError, OSError):
            write_result(OUT, "first", overwrite=True)
        first_ended.set()
        if second.ident is None:
            break
        second.join()
        store.revive()
        winners.add(label_of(store.folder / "bucket" / "out"))
    assert winners == {"first", "second"}


def test_a_hadoop_uri_is_written_replaced_and_cleared(spark, tmp_path):
    out = mount_viewfs(spark, tmp_path) + "/out"
    (tmp_path / ".out.quadspark" / "dead" / "result").mkdir(parents=True)
    write_result(out, "old", spark=spark)
    with pytest.raises(InputError, match="--overwrite"):
        write_result(out, "new", spark=spark)
    write_result(out + "/", "new", spark=spark, overwrite=True)
    assert label_of(tmp_path / "out") == "new"
    assert names(tmp_path) == ["out"]
