import errno
import itertools
import json
import shutil
import threading

import pandas as pd
import pytest
from pyarrow import fs

from mobiambulance.errors import InputError
from mobiambulance.roads.stage import build_roads, load_network
from mobiambulance.workspace import Transaction, Workspace
from mobiambulance.workspace.folder import Folder


def store(workspace, version):
    with workspace.transaction("status", built_from={"v": version}, replace=["status"]) as change:
        for name in ("a", "b", f"only-{version}"):
            change.write_table(f"status/{name}.parquet", pd.DataFrame({"v": [version]}))


def stored_version(location):
    workspace = Workspace.open(location)
    version = workspace.require("status")["built_from"]["v"]
    assert workspace.read_table("status")["v"].to_pylist() == [version] * 3
    return version


class Killed(BaseException):
    pass


def test_a_kill_at_every_file_operation_leaves_the_old_or_the_new(grid_workspace, monkeypatch):
    outcomes = set()
    for survived in itertools.count():
        store(grid_workspace, 1)
        steps = itertools.count()

        def mortal(operation, steps=steps, survived=survived):
            def run(*arguments):
                if next(steps) >= survived:  # once dead, not even clean-up runs
                    raise Killed
                return operation(*arguments)

            return run

        with monkeypatch.context() as patch:
            for name in ("write_bytes", "make_parent", "move", "remove", "sync"):
                patch.setattr(Folder, name, mortal(getattr(Folder, name)))
            try:
                store(grid_workspace, 2)
                break
            except Killed:
                pass
        outcomes.add(stored_version(str(grid_workspace)))
    assert outcomes == {1, 2} and stored_version(grid_workspace) == 2
    assert not grid_workspace.exists("_staging")


def test_a_full_disk_is_one_message_and_changes_nothing(
    grid_workspace, grid_network, run_cli, monkeypatch, tmp_path
):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    build_roads(grid_network(2, 2), tmp_path / "other")
    before = {name: grid_workspace.read_bytes(name) for name in grid_workspace.list_files()}
    monkeypatch.setattr(Transaction, "write_bytes", refuse)
    code, _, err = run_cli("roads", tmp_path / "other/roads/segments.parquet", "-w", grid_workspace)
    assert code == 1 and "No space left" in err
    assert {name: grid_workspace.read_bytes(name) for name in grid_workspace.list_files()} == before


def test_writers_take_turns(grid_workspace):
    def count_up():
        workspace = Workspace.open(str(grid_workspace))
        for _ in range(5):
            with workspace.lock():
                store(workspace, stored_version(workspace) + 1)

    store(grid_workspace, 0)
    threads = [threading.Thread(target=count_up) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert stored_version(grid_workspace) == 15


def test_a_stage_from_older_roads_is_detected(grid_workspace, grid_network):
    store(grid_workspace, 1)
    shutil.rmtree(grid_workspace.path("roads"))
    build_roads(grid_network(), grid_workspace)
    assert stored_version(grid_workspace) == 1
    build_roads(grid_network(4, 4), grid_workspace, timezone="UTC")
    with pytest.raises(InputError, match=r"older roads.*mobiambulance status"):
        grid_workspace.require("status")


def test_a_deleted_stage_is_just_missing(grid_workspace):
    store(grid_workspace, 1)
    shutil.rmtree(grid_workspace.path("status"))
    assert grid_workspace.record("status") is None
    store(grid_workspace, 2)
    assert stored_version(grid_workspace) == 2


def test_a_moved_workspace_works(grid_workspace, tmp_path):
    moved = shutil.move(str(grid_workspace), tmp_path / "año 2024 #1")
    assert load_network(moved).segment_count == load_network(moved.as_uri()).segment_count == 80


def test_another_file_system(grid_network):
    workspace = Workspace(Folder(fs._MockFileSystem(), "city", "mock://city"))
    build_roads(grid_network(), workspace)
    store(workspace, 1)
    store(workspace, 2)
    assert (load_network(workspace).segment_count, stored_version(workspace)) == (80, 2)


@pytest.mark.parametrize(
    ("manifest", "cause"),
    [
        (json.dumps({"format_version": 2}), "format 2, newer.*Upgrade"),
        ('{"format_version": 1', "damaged"),
        ("[]", "damaged"),
    ],
)
def test_a_manifest_we_cannot_read_is_refused_untouched(tmp_path, grid_network, manifest, cause):
    (tmp_path / "workspace.json").write_text(manifest)
    with pytest.raises(InputError, match=cause):
        build_roads(grid_network(), tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["workspace.json"]


def test_a_users_own_folder_is_not_replaced(tmp_path, grid_network):
    (tmp_path / "roads").mkdir()
    (tmp_path / "roads/survey.shp").write_text("the only copy")
    build_roads(grid_network(), tmp_path)
    build_roads(grid_network(3, 3), tmp_path)
    assert (tmp_path / "roads/survey.shp").read_text() == "the only copy"
