"""Which words find which texts, and how an index of an earlier analyzer is replaced."""

import tarfile

import pytest

from harness import TESTS, eventually

# A title, the queries that find it, and those that must not.
IDENTIFIERS = [
    ("max_idle_timeout", "idle timeouts max_idle_timeout maxIdleTimeout MAX_IDLE_TIMEOUT", "time"),
    ("parseHttpHeader", "header http parsehttpheader parse_http_header", "head"),
    ("HTTPServer", "http server httpserver", "erver"),
    ("XMLToJSON", "xml json", "lto"),
    ("utf8Decode", "decode utf8 utf UTF-8", "utf16"),
    ("userIDs IPv6Address", "user id ipv6 address", "ds pv6"),
    ("sha256 error404 int2str", "sha error 404 str", "sha1 error500"),
    ("x-forwarded-for", "forwarded x-forwarded-for", ""),
    ("e-mail Wi\u2011Fi", "email wifi mail", ""),
    ("os.path.join(a, b)", "path join os.path.join", ""),
    ("std::chrono::steady_clock", "chrono steady_clock clock", ""),
    ("/usr/lib/libfoo.so C:\\Temp\\a.txt", "usr libfoo libfoo.so temp a.txt", ""),
    ("https://example.org/docs?q=kite ann@mail.net", "example.org docs kite ann mail.net", ""),
    ("__init__ _private", "init __init__ private", ""),
    ("größeÄndern ПолучитьДанные", "andern grosse данные", ""),
    ("C++17 and F#", "c++ f# 17", "c c# f"),
    ("C/C++", "c c++", "c#"),
    ("Notepad++ a+b", "notepad notepad++ b", ""),
    ("3.14 v1.2.3 python3.11", "3.14 v1.2.3 python 3.11", "314 14 v12.3"),
    ("U.S.A. AT&T", "usa U.S.A AT&T", "u"),
]
PUNCTUATION = [
    ("l'harmonie du soir", "harmonie l'harmonie l’harmonie d'harmonie", "l'eau"),
    ("l’été dell’arte quʼil d´accord", "ete arte il accord", ""),
    ("O’Brien's dog", "obrien o'brien brien", "s cat's"),
    ("don't, we'll", "don’t dont", "don well"),
    ("Hawaiʻi İstanbul'da", "hawaii istanbul", ""),
    ("Velcro™ strap", "velcro Velcro®", "Teflon™"),
    ("Lego® Acme℠ 20℃ 1½ note¹ H₂O", "lego acme 20 1 note h2o", "11"),
    ("sun\u200bflower field", "flower sun sunflower", ""),
    ("Donau\u00addampf\u00adschiff", "donaudampfschiff", "dampf"),
    ("\ufeffin\u2060vis\u200dib\u200cle\u200e \u202bright\u202c", "invisible right", "vis"),
    ("rain—snow…hail 🙂sleet🙂", "rain snow hail sleet", ""),
]
LETTERS = [
    ("Diyarbakır", "diyarbakir DİYARBAKIR", ""),
    ("cœur de lion", "coeur CŒUR", ""),
    ("Straße GROẞ", "strasse gross", ""),
    ("Søren Łódź Đà Nẵng Ærø Þór Ħamrun Ǿ", "soren lodz da nang aero thor hamrun o", ""),
    ("ｍａｘ＿ｉｄｌｅ ＡＢＣ１２３ ﬁne 𝐁𝐨𝐥𝐝", "idle max_idle abc123 fine bold", ""),
    ("ΟΔΟΣ Αθήνα", "οδός αθηνα", ""),
    ("ёлка мой за\u0301мок", "елка мои\u0306 замок", "мои"),
    ("كِتَاب أحمد مـــدرسة ٢٠٢٤", "كتاب کتاب احمد مدرسة 2024", ""),
    ("می\u200cخواهم", "میخواهم خواهم", ""),
    ("שָׁלוֹם צה״ל", 'שלום צה"ל צהל', ""),
    ("काम दिन क्\u200dषमा", "काम दिन क्षमा", "कम दान दीन"),
    ("பல் ক্ষমা", "பல் ক্ষমা", "பல"),
]
WITHOUT_BLANKS = [
    ("ฉันชอบกินข้าว", "ข้าว ชอบ กินข้าว", "ขาว ข่าว"),
    ("เด็กๆทำงานกับiPhoneรุ่นใหม่", "เด็ก ทำงาน ท\u0e4d\u0e32งาน iphone ใหม่", "ไหม"),
    ("ຂ້ອຍມັກກິນເຂົ້າ", "ເຂົ້າ ມັກ", "ເຂົາ"),
    ("ខ្ញុំចូលចិត្តញ៉ាំបាយ", "បាយ ខ្ញុំ", ""),
    ("ကျွန်တော်ထမင်းစားတယ်", "ထမင်း", ""),
    ("我在北京大学学习Python编程", "北京 大学 北京大学 python 编程 学", "南京 大人"),
    ("猫", "猫 我的猫", "狗"),
    ("東京都でガラスのかぎを買った", "東京 ガラス ｶﾞﾗｽ かぎ かき\u3099 買う", "カラス かき パンを"),
    ("ｺﾝﾋﾟｭｰﾀｰｹﾞｰﾑ", "ゲーム コンピューター", "ケーム"),
    ("𠮷野家 葛\U000e0100城", "𠮷野家 葛城", ""),
    ("서울에서 김치를 먹었다", "서울 김치 서울은 \u1109\u1165\u110b\u116e\u11af", "서점 부산"),
]


@pytest.mark.parametrize("cases", [IDENTIFIERS, PUNCTUATION, LETTERS, WITHOUT_BLANKS],
                         ids=["identifiers", "punctuation", "letters", "without_blanks"])
def test_a_title_is_found_by_its_words_and_by_no_others(daemon, cases):
    daemon.put(*({"id": title, "title": title} for title, _, _ in cases))
    eventually(daemon.indexed)
    wrong = [(title, query) for title, finding, missing in cases
             for queries, expected in ((f"{finding} {title}", True), (missing, False))
             for query in queries.split()
             if (title in daemon.search(text=query, limit=100)) != expected]
    assert wrong == []


def test_hostile_texts_are_indexed_with_the_words_around_them(daemon):
    units = ["a", "aB", "a_", "a.", "a'", "a-", "1,", "_", "+", "a/b.c_dE1", "\u0301\u0316",
             "\u0301\u00ad\u0316\u00ad", "\u0f73", "\uff9e", "\u200d", "\ufdfa", "ก", "ก\u0e49",
             "\u0e49", "ក", "漢", "ア", "か\u3099\u3099\u3099", "한", "\u1161", "🇩", "\0"]
    texts = [f"first x{unit * (1_000_000 // len(unit.encode()))}y last" for unit in units]
    for number, text in enumerate(texts):
        daemon.put({"id": str(number), "text": text})
    eventually(daemon.indexed)
    for word in "first", "last":
        assert len(daemon.search(text=word, limit=100)) == len(texts)
    for number, text in enumerate(texts):
        assert str(number) in daemon.search(text=text[:10_000], limit=100)
    assert daemon.logged("building the text index again") == []


def test_the_text_index_of_the_first_release_is_searched_and_replaced(start, tmp_path):
    with tarfile.open(TESTS / "releases/1.tar.xz") as archive:
        archive.extractall(tmp_path / "release")
    (tmp_path / "release/single/curfew-data").rename(tmp_path / "curfew-data")
    daemon = start((tmp_path / "release/settings.toml").read_text())
    assert "checkpointed" in daemon.search(text="kite")
    daemon.put({"id": "new", "title": "flyKite"})
    eventually(lambda: len(daemon.search(text="kite")) == 3 and daemon.indexed())
    scores = {one["id"]: one["score"]
              for one in daemon.call("POST", "/v1/search", {"text": "kite"})["items"]}
    assert scores["checkpointed"] == pytest.approx(scores["logged"])
    assert b"ICU" in (daemon.data / "index/text/postlist.glass").read_bytes()
