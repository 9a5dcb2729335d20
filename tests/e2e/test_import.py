import json
import os
import pty
import subprocess

import pytest

from harness import CURFEW, curfew, eventually

ITEM = {"id": "7", "title": "Crème, \"brûlée\"", "text": "two\nlines", "creator": None,
        "format": None, "tags": ["a", "b c"], "created_at": "2020-02-01T00:00:00.000Z",
        "embedding": [0.5, -1]}
CSV = ('id,title,text,tags,created_at,embedding\n'
       '7,"Crème, ""brûlée""","two\nlines",a|b c,2020-02-01,"[0.5, -1]"\n')
SPREADSHEET = ('sep=;\nMenu;;;;;\n\n ID ;Title;Text;Tags;Created At;Embedding;;\n;;;;;\n'
               '7;"Crème, ""brûlée""";"two\nlines";a, b c;01.02.2020;0,5 -1;;')
FRAME = (',id,title,text,tags,created_at,embedding\n'
         '0,7,"Crème, ""brûlée""","two\nlines","[\'a\', \'b c\']",2020-02-01 01:00:00+01:00,'
         '[ 0.5 -1. ]\n')

FORMS = {
    "lines": ("\n" + json.dumps(ITEM) + "\n\n").encode(),
    "loose": json.dumps({**ITEM, "id": 7, "tags": "a;b c", "created_at": 1580515200}).encode(),
    "array": json.dumps([ITEM], indent=2, ensure_ascii=False).encode("utf-8-sig"),
    "wrapped": json.dumps({"total": 1, "items": [ITEM], "next": None}, indent=1).encode("utf-16"),
    "csv": CSV.encode(),
    "windows": CSV.replace("\n", "\r\n").encode("utf-8-sig"),
    "old_mac": CSV.replace("\n", "\r").encode(),
    "utf32": CSV.encode("utf-32"),
    "spreadsheet": SPREADSHEET.encode(),
    "data_frame": FRAME.encode(),
}


@pytest.fixture
def load(daemon, tmp_path):
    def import_file(content, *options):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return curfew("import", "file", "--url", daemon.url, *options, cwd=tmp_path)

    return import_file


def views(daemon, item):
    return daemon.call("GET", f"/v1/items/{item}/signals")["signals"]["view"]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_item(daemon, load, form):
    result = load(FORMS[form])
    assert (result.returncode, result.stdout, result.stderr) == (0, "imported 1 item\n", "")
    assert daemon.call("GET", "/v1/items/7").json == ITEM


@pytest.mark.parametrize("content, options, message", [
    (CSV.encode("cp1252"), ["--encoding", "windows-1252"], "file:2: this is not UTF-8 text"),
    (CSV.encode("utf-16-be"), ["--encoding", "UTF-16BE"], "file:1: this has a zero byte"),
    (CSV.replace("2020-02-01", "01/02/2020"), ["--date-order", "dmy"], "file:2: created_at: "),
    (CSV.replace("2020-02-01", "2/1/2020 12:00 AM"), ["--date-order", "mdy"], "--date-order"),
    (CSV.replace("title", "name"), ["--rename", "name=title"], "name: unknown field"),
    (CSV.replace("id,", "sku,"), ["--rename", "SKU=id"], "file:1: found no header"),
    (json.dumps({**ITEM, "price": 3}), ["--ignore", "price"], "file:1: price: unknown field"),
])
def test_what_is_ambiguous_takes_an_option(daemon, load, content, options, message):
    refused = load(content)
    assert refused.returncode == 2 and message in refused.stderr
    assert load(content, *options).returncode == 0
    assert daemon.call("GET", "/v1/items/7").json == ITEM


@pytest.mark.parametrize("content, message", [
    ("", "file:1: there is nothing in it"),
    (b"\x1f\x8b\x08", "gzip"),
    ('id,text\n1,"open\n2,x\n', "file:2: a quote in this row is never closed"),
    ("id,text\n1,a,b\n", "file:2: cell 3 has no column name"),
    ("id,text\n1\n", "file:2: this row has 1 cells, and the header 2"),
    ('type;item;weight\nview;a;1,234\n', 'file:2: weight: "1,234" is not a plain number'),
    ("id,created_at\n1,47515\n", "file:2: created_at: \"47515\" is not a time in Unix seconds"),
    ('[{"id": "a"},\n{"id": "b"}', "file:2: the file ends inside its array"),
    ('{"id": "a"}\n{"id": "b"\n{"id": "c"}', "file:2: this is not valid JSON"),
    ('{"id": "a", "embedding": [1]}\n\n{"id": "b", "embedding": [1, 2]}', "file:3: embedding: has"),
    ('id,text\n1,"open\n2,x\n3,"a, b"\n', "file:2: a quote in this row is never closed"),
    ('id,text\n1,"Weird" Al\n2,x\n', "file:2: a quote inside a quoted cell must be doubled"),
    ('type;item;weight\nview;a;1.234\n', "could be a fraction or a thousand times that"),
    ("id,created_at\n1,202401311200\n", "is not a time in Unix seconds"),
    ("id,created_at\n1,2024-01-31 13:00 AM\n", "is not a date"),
])
def test_a_bad_row_is_named(load, content, message):
    result = load(content)
    assert result.returncode == 2 and message in result.stderr


@pytest.mark.parametrize("content, field, values", [
    ('id\ttitle\n1\t"Weird Al" live\n2\tSingle 12"\n', "title", ['"Weird Al" live', 'Single 12"']),
    ("id,title,text\n1,a,b\nid,text,title\n2,c,d\n", "title", ["a", "d"]),
    ("""id,tags\n1,"['D.C., US', 'AC|DC']"\n2,"{""a, b"",c}"\n""", "tags",
     [["D.C., US", "AC|DC"], ["a, b", "c"]]),
    ("id,creator\n1,NULL\n2,\\N\n", "creator", [None, None]),
    ('id,created_at\n1,"Jan 31, 2024"\n2,"Wed, 31 Jan 2024 00:00:00 GMT"\n', "created_at",
     ["2024-01-31T00:00:00.000Z"] * 2),
])
def test_untidy_tables_are_read_as_they_were_meant(daemon, load, content, field, values):
    assert load(content).stdout == "imported 2 items\n"
    assert [daemon.call("GET", f"/v1/items/{id}")[field] for id in "12"] == values


def test_signals_count_once_when_an_import_is_resumed(daemon, load):
    rows = [{"type": "view", "item": "a", "weight": 2}] * 2500
    stopped = load(json.dumps([*rows[:1699], {"type": "veiw", "item": "a"}, *rows[1700:]]))
    assert 'file:1: type: unknown signal type "veiw"' in stopped.stderr
    assert "1699 signals; go on with --from-row 1700" in stopped.stderr
    assert json.loads(load(json.dumps(rows), "--from-row", "1700", "--json").stdout) == {
        "kind": "signals", "written": 801, "skipped": 0}
    assert views(daemon, "a")["count"] == 2500
    assert views(daemon, "a")["score"] == pytest.approx(5000, rel=1e-3)


def test_bad_rows_can_be_skipped(daemon, load):
    result = load("type,item,weight\nview,a,\nveiw,a,\nview,a,heavy\nview,a,\n", "--skip-bad")
    assert (result.returncode, result.stdout) == (1, "imported 2 signals, skipped 2\n")
    assert "file:3: type" in result.stderr and "file:4: weight" in result.stderr
    assert views(daemon, "a")["count"] == 2
    assert load('[{"id": 1}, null, {"id": 2}]', "--skip-bad").stdout.startswith("imported 2 items")


def test_an_import_waits_out_backpressure_and_shows_its_progress(start_faulty, faults, tmp_path):
    daemon = start_faulty("wal.backpressure_depth = 1")
    (tmp_path / "signals.csv").write_text("type,item\n" + "view,a\n" * 3000)
    eventually(lambda: daemon.metrics()["curfew_log_index"] and not daemon.status()["wal_depth"])
    (faults / "stall").touch()
    blocker = daemon.connect().send("POST", "/v1/signals", {"type": "view", "item": "b"})
    eventually((faults / "stalled").exists)
    screen, terminal = pty.openpty()
    importer = subprocess.Popen([CURFEW, "import", tmp_path / "signals.csv", "--url", daemon.url],
                                stderr=terminal)
    drawn = os.read(screen, 1000).decode()
    (faults / "stall").unlink()
    assert "[####" in drawn and "slowed by the daemon" in drawn
    assert (importer.wait(), blocker.receive().status) == (0, 200)
    assert views(daemon, "a")["count"] == 3000


def test_rows_are_sent_while_the_rest_is_still_to_come(daemon):
    importer = subprocess.Popen([CURFEW, "import", "-", "--url", daemon.url], stdin=subprocess.PIPE)
    importer.stdin.write(b'{"type": "view", "item": "a"}\n' * 10_000)
    importer.stdin.flush()
    eventually(lambda: daemon.call("GET", "/v1/items/a/signals").status == 200)
    importer.stdin.close()
    assert importer.wait() == 0
    assert views(daemon, "a")["count"] == 10_000
