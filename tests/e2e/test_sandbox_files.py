"""Files, directories and archives in a sandbox, on Docker and on Podman."""

import http.client
import io
import random
import socket
import tarfile
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

from engine import IMAGE
from harness import CURFEW, PATIENCE, eventually, run
from sandboxes import Box, settings

pytest_plugins = ["sandboxes"]


def test_files_hold_any_bytes_under_any_name(box, tmp_path):
    content, name = random.randbytes(16 << 20), "a b\n$(é)&=" + "x" * 200
    assert box.file("PUT", f"/new/dir/{name}", content).status == 204
    assert box.file("GET", f"/new/dir/{name}").body == content
    assert box.file("PUT", "/new/dir/.empty", b"").status == 204
    box.sh("cd /new/dir; mkdir sub; ln -s .empty link; mkfifo pipe; chmod 750 .empty")
    assert [(one["name"], one["type"]) for one in box.file("GET", "/new/dir/", route="dir")[
        "entries"]] == [(".empty", "file"), (name, "file"), ("link", "symlink"), ("pipe", "other"),
                        ("sub", "directory")]
    assert box.file("GET", "/new/dir/sub", route="dir")["entries"] == []
    assert box.file("GET", f"/new/dir/{name}", route="stat")["size"] == len(content)

    assert box.file("PUT", "/new/dir/link", b"through").status == 204
    assert box.sh("cd /new/dir; stat -c %a .empty; cat .empty")["stdout"] == "750\nthrough"
    assert box.file("GET", "/new/dir/link").body == b"through"

    box.sh(f"ln -s {tmp_path} /out")
    (tmp_path / "secret").write_text("host")
    for method, path, route, status in [
            ("GET", "/absent", "file", 404),
            ("GET", "/absent", "dir", 404), ("GET", "/absent", "stat", 404),
            ("GET", "/new", "file", 400), ("PUT", "/new", "file", 400), ("GET", "new", "file", 400),
            ("GET", "/new/dir/pipe", "file", 400), ("GET", "/new/dir/.empty", "dir", 400),
            ("PUT", "/new/dir/.empty/x", "file", 400), ("GET", "/a\0b", "file", 400),
            ("GET", "/out/secret", "file", 404), ("GET", f"/../..{tmp_path}/secret", "file", 404)]:
        assert box.file(method, path, route=route).status == status, (method, path, route)
    box.file("PUT", "/out/secret", b"sandbox")
    assert (tmp_path / "secret").read_text() == "host"


def test_a_path_means_what_it_does_to_a_command(box):
    box.sh("cd /tmp; mkdir -p a/b; ln -s a/b l; ln -s made/here dangling; ln -s loop loop; "
           "printf pattern > i; printf real > a/f; printf wrong > f; printf shared > /dev/shm/x")
    for path in "/tmp/[id]/[id]", "/tmp/dangling":
        assert box.file("PUT", path, b"literal").status == 204
    for path, content in [("/tmp/[id]/[id]", b"literal"), ("/tmp/made/here", b"literal"),
                          ("/tmp/l/../f", b"real"), ("/dev/shm/x", b"shared")]:
        assert box.file("GET", path).body == content
    assert box.file("GET", "/tmp/?").status == 404
    assert box.file("GET", "/tmp/loop", route="stat")["type"] == "symlink"
    assert "symbolic links" in box.file("PUT", "/tmp/loop", b"x")["detail"]


def test_a_write_is_just_what_the_images_user_would_make(sandboxed):
    box = Box(sandboxed, "user")
    began = int(time.time())
    box.out("cd; echo old >a; ln a hard; chmod 640 a; touch -d 2001-01-01 a;"
            "touch ro; chmod 400 ro")
    for path in "/home/user/new/dir/a", "/home/user/a", "/dev/shm/a":
        assert box.file("PUT", path, b"new").status == 204
        assert box.out(f"cat {path}") == "new"
        modified = box.file("GET", path, route="stat")["modified_at"]
        assert datetime.fromisoformat(modified).timestamp() >= began - 1
    assert box.file("PUT", "/home/user/a", bytes(3 << 20)).status == 204
    assert box.out("cd; stat -c '%u %a' new; stat -c '%u %a %h' new/dir/a a; wc -c <hard;"
                   "ls -A").split("\n") == [
        "1000 755", "1000 644 1", "1000 640 2", "3145728", "a", "hard", "new", "ro", ""]
    for path in "/etc/passwd", "/new/a", "/home/user/ro":
        refused = box.file("PUT", path, b"x")
        assert refused.status == 400 and "Permission denied" in refused["detail"]


@pytest.mark.parametrize("route, path, megabytes", [
    ("file", "/a/b", 4), ("file", "/a/b", 24), ("archive", "/a", 8)])
def test_a_read_that_is_cut_short_never_looks_whole(relayed, relay, route, path, megabytes):
    box = Box(relayed)
    box.out(f"mkdir /a; head -c {megabytes << 20} /dev/zero >/a/b")
    relay.budget = 3 << 20
    if megabytes == 4:
        assert box.file("GET", path, route=route)["code"] == "sandbox_failed"
    else:
        with pytest.raises(http.client.IncompleteRead):
            box.file("GET", path, route=route)
    assert len(box.file("GET", path, route=route).body) >= megabytes << 20


def test_directories_are_made_moved_and_removed(box):
    def move(source, target):
        return box.call("POST", "move", {"from": source, "to": target})

    for _ in range(2):
        assert box.file("POST", "/a/b/c", route="dir").status == 204
    box.out("echo x >/a/b/f; ln -s /a /link; mkdir /full; touch /full/f")
    # Of which the last two are on different file systems.
    for source, target in ("/a/b", "/new/place"), ("/new/place", "/dev/shm/b"), ("/root", "/r"):
        assert move(source, target).status == 204
    assert box.out("ls /dev/shm/b /a /new /r").split() == [
        "/a:", "/dev/shm/b:", "c", "f", "/new:", "/r:"]
    for answer, status in [
            (move("/absent", "/x"), 404), (move("/a", "/a/in"), 400), (move("/a", "/full"), 400),
            (box.file("POST", "/full/f", route="dir"), 400), (box.file("DELETE", "/full"), 400),
            (box.file("DELETE", "/absent"), 404), (box.file("DELETE", "/", recursive="true"), 400),
            (box.file("DELETE", "/link/", recursive="true"), 204),
            (box.file("GET", "/a", route="stat"), 200), (box.file("DELETE", "/a"), 204),
            (box.file("DELETE", "/full", recursive="true"), 204),
            (box.file("GET", "/full", route="stat"), 404)]:
        assert answer.status == status, answer.body


def archive_of(*entries, mode="w", form=tarfile.PAX_FORMAT):
    """Each is a name, and either bytes or the fields of its header."""
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode=mode, format=form) as archive:
        for name, content in entries:
            entry, is_file = tarfile.TarInfo(name), isinstance(content, bytes)
            for field, value in ({"size": len(content)} if is_file else content).items():
                setattr(entry, field, value)
            archive.addfile(entry, io.BytesIO(content) if is_file else None)
    return packed.getvalue()


def test_an_archive_goes_in_and_comes_out_as_it_was(box):
    name = "é/" + "x" * 150
    entries = [(name, b"text"), ("run", {"mode": 0o750, "mtime": 1234, "uid": 77}),
               ("link", {"type": tarfile.SYMTYPE, "linkname": "/etc/passwd"}),
               ("empty", {"type": tarfile.DIRTYPE, "mode": 0o700})]
    for place, options in enumerate([{}, {"mode": "w:gz"}, {"form": tarfile.GNU_FORMAT}]):
        assert box.file("PUT", f"/in/{place}", archive_of(*entries, **options),
                        route="archive").status == 204
        answer = box.file("GET", f"/in/{place}/", route="archive")
        assert answer.headers["Content-Type"] == "application/x-tar"
        with tarfile.open(fileobj=io.BytesIO(answer.body)) as archive:
            assert set(archive.getnames()) == {"é", name, "run", "link", "empty"}
            assert archive.extractfile(name).read() == b"text"
            run = archive.getmember("run")
            assert (run.mode, run.mtime, run.uid) == (0o750, 1234, 0)
            assert archive.getmember("link").linkname == "/etc/passwd"


def test_an_archive_that_is_damaged_or_leads_outside_is_refused(any_box):
    whole = archive_of(("a", bytes(100_000)))
    for bad in [b"not a tar archive", whole[:50_000], b"x" * (5 << 20), archive_of(("../out", b"")),
                archive_of(("l", {"type": tarfile.SYMTYPE, "linkname": "/"}), ("l/out", b"")),
                archive_of(("null", {"type": tarfile.CHRTYPE}))]:
        assert any_box.file("PUT", "/in", bad, route="archive").status == 400
    assert any_box.file("GET", "/out").status == 404
    assert any_box.file("GET", "/absent", route="archive").status == 404
    assert any_box.file("GET", "/bin/sh", route="archive").status == 400


def begin_upload(box, path, size, headers=""):
    client = socket.create_connection(("127.0.0.1", box.daemon.port), PATIENCE)
    client.sendall(f"PUT {box.path}/file?path={path} HTTP/1.1\r\nContent-Length: {size}\r\n"
                   f"{headers}\r\n".encode())
    return client


@pytest.mark.parametrize("kind", ["a plain file", "one with a second link", "an archive's"])
def test_a_write_that_finds_no_room_leaves_the_old_file_whole(any_box, kind):
    any_box.out("cd /dev/shm; seq 250 >notes; cp notes /tmp; cat /dev/zero >ballast; "
                + ("ln notes other" if "link" in kind else "true"))
    if "archive" in kind:
        packed = io.BytesIO()
        with tarfile.open(fileobj=packed, mode="w") as archive:
            (entry := tarfile.TarInfo("notes")).size = 20_000
            archive.addfile(entry, io.BytesIO(bytes(20_000)))
        answer = any_box.file("PUT", "/dev/shm", packed.getvalue(), route="archive")
    else:
        answer = any_box.file("PUT", "/dev/shm/notes", bytes(20_000))
    assert answer["code"] == "sandbox_full"
    any_box.out("cmp /dev/shm/notes /tmp/notes")


@pytest.mark.parametrize("setup", ["ln -s real a", "ln real a"])
def test_a_reader_gets_the_old_content_or_the_new_and_the_file_stays_what_it_was(any_box, setup):
    contents = [letter * size for letter, size in ((b"a", 2_000_000), (b"b", 1_500_000))]
    any_box.out(f"cd /tmp; touch real; chmod 640 real; {setup}", user="user")
    before = any_box.out("stat -c '%U %a %F %h' /tmp/a /tmp/real | sed 's/empty //'")
    assert any_box.file("PUT", "/tmp/a", contents[0], user="user").status == 204
    with ThreadPoolExecutor(1) as writer:
        writes = writer.map(lambda content: any_box.file("PUT", "/tmp/a", content, user="user"),
                            contents * 15)
        for _ in range(40):
            assert any_box.file("GET", "/tmp/real", user="user").body in contents
        assert {answer.status for answer in writes} == {204}
    assert any_box.out("stat -c '%U %a %F %h' /tmp/a /tmp/real") == before


def test_a_listing_of_any_length_comes_in_pages(any_box):
    any_box.out("mkdir /many; cd /many; seq -w 100000 130000 | sed s/$/-is-a-longer-name-than-most/"
                "| xargs touch")
    page = any_box.file("GET", "/many", route="dir")
    names = [entry["name"] for entry in page["entries"]]
    assert page["truncated"]
    while page["next_cursor"]:
        page = any_box.file("GET", "/many", route="dir", cursor=page["next_cursor"])
        names += [entry["name"] for entry in page["entries"]]
    assert [int(name[:6]) for name in names] == list(range(100_000, 130_001))
    assert len(any_box.file("GET", "/many", route="dir", limit=2)["entries"]) == 2
    assert any_box.file("GET", "/many", route="dir", cursor="?")["field"] == "cursor"


def test_no_page_of_a_listing_skips_names_of_mixed_lengths(any_box):
    # It depends on the order in which a directory is read, so there are several.
    for directory in "abcd":
        names = [f"{directory}{number:05}" + "x" * (230 if number < 4500 else 0)
                 for number in range(12_000)]
        any_box.file("PUT", "/tmp/names", "\n".join(names).encode())
        any_box.out(f"mkdir /{directory}; cd /{directory}; xargs touch </tmp/names")
        first = any_box.file("GET", f"/{directory}", route="dir")
        rest = any_box.file("GET", f"/{directory}", route="dir", cursor=first["next_cursor"])
        assert [entry["name"] for entry in first["entries"] + rest["entries"]] == names


def test_an_upload_that_breaks_off_changes_nothing(any_box):
    any_box.file("PUT", "/a/old", b"old")
    for name in "old", "new":
        with begin_upload(any_box, f"/a/{name}", 40 << 20) as client:
            client.sendall(bytes(30 << 20))
    eventually(lambda: any_box.out("ls -A /a") == "old\n")
    assert any_box.file("GET", "/a/old").body == b"old"


def test_an_upload_is_refused_before_its_body_or_however_much_of_it_comes(any_box):
    for path, status in ("/tmp/a", b"100"), ("/tmp", b"400"):
        with begin_upload(any_box, path, 1 << 30, "Expect: 100-continue\r\n") as client:
            assert client.recv(12).split()[1] == status
    assert any_box.file("PUT", "/tmp", bytes(64 << 20)).status == 400
    connection = any_box.daemon.connect()
    for size in 10, 3 << 20, 10:
        connection.http.request("PUT", f"{any_box.path}/file?path=/a", iter([bytes(size)] * 2))
        assert connection.receive().status == 204
        assert any_box.file("GET", "/a", route="stat")["size"] == 2 * size


@pytest.mark.parametrize("route", ["file", "archive"])
def test_a_gibibyte_goes_in_and_out_with_the_daemons_memory_flat(engine, sandboxed, route):
    box, block, peak = Box(sandboxed, "roomy"), random.randbytes(1 << 20), 0
    entry = tarfile.TarInfo("large")
    entry.size = 1 << 30
    head, tail = (entry.tobuf(), bytes(1024)) if route == "archive" else (b"", b"")
    before = sandboxed.resident_bytes()

    def watched(pieces):
        nonlocal peak
        for piece in pieces:
            peak = max(peak, sandboxed.resident_bytes())
            yield piece

    connection, path = sandboxed.connect(), f"{box.path}/{route}?path=/tmp/in"
    connection.http.request("PUT", path, watched([head, *[block] * 1024, tail]))
    assert connection.receive().status == 204
    response = connection.send("GET", path).http.getresponse()
    response.read(len(head))
    assert all(piece == block for piece in watched(response.read(1 << 20) for _ in range(1024)))
    assert not response.read().strip(b"\0")
    assert peak - before < 16 << 20


def test_uploads_to_one_path_do_not_mix_or_remove_each_other(any_box):
    first, second = random.randbytes(20 << 20), random.randbytes(100)
    for path, finishes in ("/broken", False), ("/finished", True):
        with begin_upload(any_box, path, len(first)) as client:
            client.sendall(first[:-1])
            assert any_box.file("GET", path).status == 404
            assert any_box.file("PUT", path, second).status == 204
            if finishes:
                client.sendall(first[-1:])
                assert client.recv(12).endswith(b"204")
        assert any_box.file("GET", path).body == (first if finishes else second)
    assert any_box.file("GET", "/broken").body == second


def test_a_file_whose_bytes_have_all_come_is_finished_without_the_daemon(any_box):
    size = 300 << 20
    any_box.file("PUT", "/a", b"old")
    with begin_upload(any_box, "/a", size) as client:
        client.sendall(bytes(size))
        while any_box.file("GET", "/a", route="stat")["size"] == 3:
            pass
        any_box.daemon.kill()
    any_box.daemon.start()
    eventually(lambda: any_box.file("GET", "/a", route="stat")["size"] == size)


def test_an_archive_replaces_no_file_with_part_of_one_and_no_link_with_a_directory(any_box):
    any_box.out("mkdir -p /r/usr; ln -s usr /r/bin; echo old >/r/a")
    large, directory = tarfile.TarInfo("a"), tarfile.TarInfo("bin")
    large.size, directory.type = 8 << 20, tarfile.DIRTYPE
    for archive in large.tobuf() + bytes(1 << 20), directory.tobuf() + bytes(1024):
        assert any_box.file("PUT", "/r", archive, route="archive").status == 400
    assert any_box.out("cd /r; cat a; readlink bin; ls -A").split() == [
        "old", "usr", "a", "bin", "usr"]


def test_a_directory_of_the_image_keeps_its_owner_when_it_is_moved(one_engine, start):
    box = Box(start(settings(one_engine.socket) + f"""
        policies.able.sandbox.image = "{IMAGE}"
        policies.able.sandbox.capabilities = ["CHOWN", "DAC_OVERRIDE", "FOWNER"]"""), "able")
    assert box.call("POST", "move", {"from": "/home/user", "to": "/home/moved"}).status == 204
    assert box.out("stat -c %u /home/moved") == "1000\n"


def test_a_watcher_lasts_for_as_long_as_its_reader_waits(any_box, tmp_path):
    (tmp_path / "script").write_text(f"""
        watch_directory session_id={any_box.id} path=/tmp reader_timeout_ms=1s
        let w = id
        start_process session_id={any_box.id} command=["sh", "-c", "sleep 2; mkdir /tmp/late"]
        read_changes session_id={any_box.id} watcher_id=$w wait_ms=10s
        expect changes.0.path=late""")
    run(CURFEW, "script", tmp_path / "script", "--connect", f"127.0.0.1:{any_box.daemon.caf_port}")
