"""A file that could be misread is read as it was meant, or refused with the flag that helps."""

import csv
import io
import json

import pytest

from harness import curfew


@pytest.fixture
def load(daemon):
    def import_text(content, *options):
        data = content if isinstance(content, bytes) else content.encode()
        return curfew("import", "-", "--url", daemon.url, *options, input=data.decode("latin-1"),
                      encoding="latin-1")

    return import_text


def stored(daemon, field):
    """That field of every item, by id."""
    found = daemon.call("POST", "/v1/retrieve", {"profile": "new", "limit": 100})["items"]
    return {one["id"]: daemon.call("GET", f"/v1/items/{one['id']}")[field] for one in found}


def table(column, *cells):
    text = io.StringIO()
    csv.writer(text).writerows([("id", column), *enumerate(cells)])
    return text.getvalue()


def in_order(daemon, field):
    return [value for _, value in sorted(stored(daemon, field).items(), key=lambda p: int(p[0]))]


BOOK = '{"id": "book", "title": "Tides", "authors": [{"id": "writer", "title": "Dr"}]}'
ID_LAST = '{"authors": [{"id": "writer", "title": "Dr"}], "title": "Tides", "id": "book"}'
RECORDS = 'id\ttitle\na\t"Heroes\nb\tLow\nc\tRecord 12"\n'
THREE = {"a": '"Heroes', "b": "Low", "c": 'Record 12"'}
TWO_LISTS = '{"users": [{"id": "u"}], "books": [{"id": "book", "title": "Tides"}]}'


@pytest.mark.parametrize("content, options, titles", [
    (BOOK, "--ignore authors", {"book": "Tides"}),
    (ID_LAST, "--ignore authors", {"book": "Tides"}),
    (json.dumps(json.loads(BOOK), indent=2), "--ignore Authors", {"book": "Tides"}),
    (BOOK + "\n" + BOOK.replace("book", "b2"), "--ignore authors",
     {"book": "Tides", "b2": "Tides"}),
    (BOOK.replace('"id"', '"sku"', 1), "--ignore authors --rename sku=id", {"book": "Tides"}),
    (BOOK, "--rows-in authors", {"writer": "Dr"}),
    (TWO_LISTS, "--rows-in books", {"book": "Tides"}),
    (TWO_LISTS, "--ignore users", {"book": "Tides"}),
    ('{"title": "Export", "page": {"n": 1}, "data": [{"id": 1}], "more": [2]}', "", {"1": None}),
    ('{"items": [{"id": 1}]}\n{"items": [{"id": 2}]}', "", {"1": None, "2": None}),
    ('{"n": 1, "a": [{"id": 1}]}\n{"n": 2, "a": []}', "--rows-in a", {"1": None}),
    ('{"id": 1, /* it is 12": } */ "title": "a\\\\"}', "", {"1": "a\\"}),

    (RECORDS, "--quoting none", THREE),
    (RECORDS.replace("\t", ","), "--quoting none", THREE),
    (RECORDS, "--quoting csv", {"a": "Heroes\nb\tLow\nc\tRecord 12"}),
    ('id\ttitle\na\t"two\nlines"\nb\t"if x:\n\treturn"\n', "",
     {"a": "two\nlines", "b": "if x:\n\treturn"}),
    ('id\ttitle\na\t"Yes" or "No"\nb\t"Low"\n', "", {"a": '"Yes" or "No"', "b": "Low"}),
    ('id\ttitle\ttext\na\t"Weird Al" live\t12"\n', "", {"a": '"Weird Al" live'}),
    ('id,title\na,"say "yes" now"\nb,12" single\n', "", {"a": 'say "yes" now', "b": '12" single'}),
    ('id,title\na,"Rue A\nParis, France\nEU, Earth"\nb,"x\ny,z"\n', "",
     {"a": "Rue A\nParis, France\nEU, Earth", "b": "x\ny,z"}),
    ('id\ttext\ttitle\na\tx\t"if x:\n\t\treturn"\n', "", {"a": "if x:\n\t\treturn"}),
    (";id\n0;a\n", "", {"a": None}),
    ("id,title\na,A\nTitle,ID\nB,b\n", "", {"a": "A", "b": "B"}),
    ("id\na\n".encode("utf-32-le"), "--encoding UTF-32LE", {"a": None}),
    ("一,a\n".encode("utf-16-be"), "--encoding UTF-16BE --columns title,id", {"a": "一"}),

    ('{"_id": {"$oid": "5f"}, "id": "a"}\n{"id": "b"}', "--ignore _id", {"a": None, "b": None}),
    ('{"id": "a"}\n{"_id": "5f", "id": "b"}', "--ignore _id", {"a": None, "b": None}),
    ("_id,id\n5f,a\n,b\n", "--ignore _ID", {"a": None, "b": None}),
    ("_id,id\na,1\nb,\n", "--ignore id", {"a": None, "b": None}),
    ("_id,id\n5f,a\n", "--rename _id=title", {"a": "5f"}),
    ("id,Title,title\na,x,A\nb,,B\n", "--ignore Title", {"a": "A", "b": "B"}),
    ("_id,Unit Price ($)\na,3\n", "--ignore unit_price", {"a": None}),
    ("#id,name\nA,a\n", "--rename id=title --rename NAME=id", {"a": "A"}),

    ("a,A\nb,B\n", "--columns id,title", {"a": "A", "b": "B"}),
    ("ID,Title\na,A\n", "--columns id,title", {"a": "A"}),
    ("sku,title\na,A\n", "--columns id,title --from-row 2", {"a": "A"}),
    ("[1] one, two\ta\n", "--columns title,id", {"a": "[1] one, two"}),
    ('a;"one, two"\n', "--columns id,title", {"a": "one, two"}),
    ("a;one, two\nb;three\n", "--columns id,title", {"a": "one, two", "b": "three"}),
    ("a;one, two\n", "--columns id,title --separator ;", {"a": "one, two"}),
    ("sep=;\na;one, two\n", "--columns id,title", {"a": "one, two"}),
    ("id:title\na:A\n", "--separator :", {"a": "A"}),
    ("id,title\na,A\n", "--set title=x=y --ignore title", {"a": "x=y"}),
    ('{"id": "a"}', "--set Title=T", {"a": "T"}),
])
def test_a_file_is_read_as_it_was_meant(daemon, load, content, options, titles):
    result = load(content, *options.split())
    assert (result.returncode, result.stderr) == (0, "")
    assert stored(daemon, "title") == titles


@pytest.mark.parametrize("content, options, message", [
    (BOOK, "", "--ignore authors or --rows-in authors"),
    (ID_LAST, "", "--ignore authors or --rows-in authors"),
    (BOOK + "\n" + BOOK, "", ":1: authors: unknown field"),
    ((BOOK + "\n").replace('"id"', '"sku"', 1) * 2, "", ":1: an item needs the field id"),
    ('{"id": "a", "tags": [{"id": "t"}]}', "", ':1: tags: {"id":"t"} is not text'),
    ('{"item": "a", "seen": [{"item": "b"}]}', "--set type=view", "--ignore seen"),
    (TWO_LISTS, "", 'could be in "users" or in "books"'),
    (BOOK, "--rows-in title", "is not an array"),
    (BOOK, "--rows-in books", 'has no field "books"'),
    ('{"id": "a", "title": "A", "id": "b"}', "", ':1: two fields are named "id"'),

    (RECORDS, "", ":2: lines 2 to 4 could be one row"),
    (RECORDS.replace("\t", "|"), "--skip-bad", "--quoting csv or none"),
    ('id\ttitle\ttext\na\t"Heroes\tx\n\nb\t12"\ty', "", ":2: lines 2 to 4 could be one row"),
    (RECORDS.replace("\t", ","), "", ":2: lines 2 to 4 could be one row"),
    (RECORDS.replace("\t", ";"), "", ":2: lines 2 to 4 could be one row"),
    ('id\ttitle\na\t"Heroes\nb\tLow\n', "", "--quoting none"),
    ('id,title\na,"Yes" or "No"\n', "", ":2: a quote inside a quoted cell must be doubled"),
    ('id,title\na,"say \\"yes\\" now"\n', "", ":2: a quote inside a quoted cell must be doubled"),
    ("a,A,x\nid,title,text\nz,Z,x\n", "", ":1: this could be a note or a row"),
    ("_id,id\n5f,a\n", "", ':2: id: is given twice, also by "_id"'),

    ("a,A\n", "", "--columns"),
    ("a,A\n", "--columns id,title,text", "--columns has 3 names"),
    ("a,A\n", "--columns title,text", "an item needs the column id"),
    ("a,A\n", "--columns id,", "a name is empty"),
    ("a\tA\n", "--columns id", ":1: cell 2 has no column name"),
    ("a;one, two\n", "--columns id,title", "--separator"),
    ("sku,title\na,A\n", "--columns id,title", ":1: this could be a row or a header"),
    ("title,id\nA,a\n", "--columns id,title", ":1: this could be a row or a header"),
    ('{"id": "a", "title": "A"}', "--columns id,title", "this is JSON"),
    ("id,title\na,A\n", "--set title=T", ":2: title: is given twice, also by --set"),
    ("id\na\n", "--set titel=T", '--set titel: unknown field; did you mean "title"?'),
    ("id\na\n", "--set title", "is not FIELD=VALUE"),
    ("id\na\n", "--set weight=2", "--set weight: this file holds items"),
    ("id\na\n", "--set created_at=soon", '--set created_at: "soon" is not a date'),
    ("a\nb\n", "--set type=view --set item=a", "found no header"),
])
def test_a_file_with_two_readings_is_refused(daemon, load, content, options, message):
    result = load(content, *options.split())
    assert result.returncode == 2 and message in result.stderr, result.stderr
    assert stored(daemon, "id") == {}


def test_a_flag_that_took_the_wrong_field_in_earlier_rows_is_reported(daemon, load):
    rows = '{"id": "a", "title": "A"}\n{"id": "b", "title": "B", "Title": "x"}'
    assert "--rename 'title=title'" in load(rows, "--ignore", "Title").stderr
    assert load(rows, "--ignore", "Title", "--rename", "title=title").returncode == 0
    assert stored(daemon, "title") == {"a": "A", "b": "B"}


def test_ids_that_look_like_reformatted_numbers_get_one_warning(daemon, load):
    result = load("id\n007\n10.0\n11.0\n")
    assert result.returncode == 0 and result.stderr.count("warning") == 1
    assert ':3: warning: id "10.0"' in result.stderr
    assert set(stored(daemon, "id")) == {"007", "10.0", "11.0"}


def test_an_object_that_is_larger_than_any_row_is_streamed(load):
    rows = [{"id": number, "pad": "x" * 100_000} for number in range(200)]
    assert load(json.dumps({"items": rows, "n": 200}), "--ignore", "pad").stdout == (
        "imported 200 items\n")
    assert '"more" could hold rows too' in load(
        json.dumps({"items": rows, "more": rows[:1]}), "--ignore", "pad").stderr


@pytest.mark.parametrize("before, after", [("", ""), ("[", "]"), ('{"items": [', "]}")])
@pytest.mark.parametrize("options", [[], ["--skip-bad"]])
def test_json_in_a_code_page_gets_the_hint(daemon, load, before, after, options):
    content = f'{before}{{"id": "a"}},\n{{"id": "b",\n"title": "Crème"}}{after}'.encode("cp1252")
    refused = load(content, *options)
    assert refused.returncode == 2 and "not valid JSON" not in refused.stderr
    assert ":3: this is not UTF-8 text" in refused.stderr and "--encoding" in refused.stderr
    assert load(content, "--encoding", "windows-1252").returncode == 0
    assert stored(daemon, "title") == {"a": None, "b": "Crème"}


TAGS = {
    "(no genres listed)": ["(no genres listed)"],
    "(500) Days|Summer (2009)": ["(500) Days", "Summer (2009)"],
    "[draft], [old]": ["[draft]", "[old]"],
    "{a};{b}": ["{a}", "{b}"],
    "'tis|rockin'": ["'tis", "rockin'"],
    "rock|'n'|roll": ["rock", "'n'", "roll"],
    '"Heroes"|12"': ['"Heroes"', '12"'],
    "'80s, '90s": ["'80s", "'90s"],
    "C++;C#;.NET;wow!": ["C++", "C#", ".NET", "wow!"],
    "Live (Paris, 1999), jazz": ["Live (Paris, 1999)", "jazz"],
    "one\ntwo": ["one", "two"],
    "[a, b (c)]": ["a", "b (c)"],
    "(a, b)": ["a", "b"],
    "{a}": ["a"],
    "{AC|DC,rock}": ["AC|DC", "rock"],
    "('a',)": ["a"],
    "['(a)', \"it's\", 'a\\'b\"']": ["(a)", "it's", "a'b\""],
    "['a b' 'c'\n 'd']": ["a b", "c", "d"],
    'c("a", "b")': ["a", "b"],
    '["[a]", 1]': ["[a]", "1"],
    "'a', 'b'": ["a", "b"],
    '"a, b", c': ["a, b", "c"],
    "[]": [],
}


def test_tags_keep_the_punctuation_that_is_theirs(daemon, load):
    for cell, tags in TAGS.items():
        assert load(table("tags", cell)).stderr == "", cell
        assert stored(daemon, "tags") == {"0": tags}, cell


@pytest.mark.parametrize("cell, kept, stripped", [
    ("[draft]", ["[draft]"], ["draft"]),
    ("[2020]", ["[2020]"], ["2020"]),
    ('"Heroes"', ['"Heroes"'], ["Heroes"]),
    ('"new york", boston', ['"new york"', "boston"], ["new york", "boston"]),
    ("'80s, rockin'", ["'80s", "rockin'"], ["80s, rockin"]),
])
def test_doubtful_punctuation_around_tags_takes_a_flag(daemon, load, cell, kept, stripped):
    refused = load(table("tags", cell))
    assert refused.returncode == 2 and "--tag-punctuation keep or strip" in refused.stderr
    for choice, tags in ("keep", kept), ("strip", stripped):
        assert load(table("tags", cell), "--tag-punctuation", choice).returncode == 0
        assert stored(daemon, "tags") == {"0": tags}


@pytest.mark.parametrize("cells, last", [
    (["a|b", "[draft]"], "[draft]"), (["a", "{x}"], "{x}"), (["[a, b]", "[draft]"], "draft"),
    (["'a', 'b'", "'c'"], "c"),
])
def test_earlier_rows_show_how_tags_are_written(daemon, load, cells, last):
    assert load(table("tags", *cells)).returncode == 0
    assert stored(daemon, "tags")["1"] == [last]


def test_an_embedding_is_read_in_every_notation(daemon, load):
    cells = ["1,2.5,3", "1 , 2.5 ,3", "[1, 2.5, 3,]", "{1,2.5,3}", "1;2,5;3", "1|2.5|3", "1 2,5 3",
             "[ 1.   2.5\n  3. ]", "1\t2.5\t3", "['1', '2.5', '3']", '["1", 2.5, 3e0]']
    assert load(table("embedding", *cells)).stderr == ""
    assert in_order(daemon, "embedding") == [[1, 2.5, 3]] * len(cells)


def test_an_embedding_with_a_gap_or_doubtful_commas_is_refused(load):
    gaps = ["1,,2,3", ",1,2", "1,2,", "1, ,2", "[1,,2]", "1;;2", "1||2", "[1,2,,]"]
    others = ["0,5, 1,5", "0,05,1,5", "[1, null]", "['1', '']", "1 ... 2"]
    result = load(table("embedding", *gaps, *others), "--skip-bad")
    assert result.stdout == f"imported 0 items, skipped {len(gaps + others)}\n"
    assert result.stderr.count("lacks number") == len(gaps)
    assert ':2: embedding: "1,,2,3" lacks number 2' in result.stderr


def test_unix_times_need_a_unit_only_where_it_is_not_evident(daemon, load):
    assert load(table("created_at", 964982703, 964982703000, 100000000.5)).stderr == ""
    assert in_order(daemon, "created_at") == [
        "2000-07-30T18:45:03.000Z", "2000-07-30T18:45:03.000Z", "1973-03-03T09:46:40.500Z"]
    doubtful = load(table("created_at", 0, -1, 1999, 19991231, 199912312359, 5e10), "--skip-bad")
    assert doubtful.stderr.count("--unix-time s or ms") == 6
    assert "lost digits" in load(table("created_at", "9.65E+08")).stderr
    assert "outside the years" in load(table("created_at", 1e300), "--unix-time", "s").stderr
    for unit, day in ("s", 86400), ("ms", 86400_000):
        assert load(table("created_at", 0, day, -day), "--unix-time", unit).stderr == ""
        assert in_order(daemon, "created_at") == [
            "1970-01-01T00:00:00.000Z", "1970-01-02T00:00:00.000Z", "1969-12-31T00:00:00.000Z"]


def test_ratings_without_a_type_become_signals(daemon, load):
    flags = "--set type=like --rename movieId=item --rename rating=weight --rename timestamp=at"
    ratings = "userId,movieId,rating,timestamp\r\n5,m,3.5,900000000\r\n6,m,5.0,1500000000\r\n"
    assert load(ratings, *flags.split()).stdout == "imported 2 signals\n"
    assert load("7\tm\t4\t880000000\n", "--columns", "user_id, item, weight, at",
                "--set", "type=like").stdout == "imported 1 signal\n"
    likes = daemon.call("GET", "/v1/items/m/signals")["signals"]["like"]
    assert (likes["count"], likes["count_7d"]) == (3, 0)
