import pytest

from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.tabular.documents import read_toml
from gtfsplan.tabular.text import to_utf8


def decode_text(data, name, notes=None, encoding=None):
    return to_utf8(data, name, notes or Notes(), encoding)[0].decode()


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("text", ["name\nMill", "name\nØrje 駅"])
def test_unicode_is_recognised_without_a_warning(codec, text):
    notes = Notes()
    assert decode_text(text.encode(codec), "stops.txt", notes) == text
    assert notes.warnings == []


@pytest.mark.parametrize(
    ("word", "codec"),
    [("Zürich", "cp1252"), ("Châteauneuf", "cp1252"), ("室蘭駅前", "cp932"), ("ｴｷﾏｴ", "cp932")],
)
def test_a_guess_is_shown_with_the_key_that_overrides_it(word, codec):
    notes = Notes()
    assert decode_text(f"name\n{word}\n".encode(codec), "stops.txt", notes) == f"name\n{word}\n"
    [warning] = notes.warnings
    assert all(part in warning for part in ("stops.txt", codec, word, "encoding under [feed]"))


def test_a_stated_encoding_is_used_for_all_but_unicode():
    notes = Notes()
    for codec in "cp1250", "utf-8":
        assert decode_text("Łódź".encode(codec), "stops.txt", notes, "cp1250") == "Łódź"
    assert notes.warnings == []


def test_text_that_breaks_its_stated_encoding_names_the_row():
    with pytest.raises(InputError, match=r"stops\.txt, row 2: this is not utf-8"):
        decode_text(b"\xef\xbb\xbfname\nZ\xfcrich", "stops.txt")


def test_a_picture_is_no_text():
    with pytest.raises(InputError, match="not a text file"):
        decode_text(b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "map.png")


RUSSIAN = "Центральный вокзал, Улица Ленина, Площадь Победы, Рынок, Больница, Школа №5, Проспект Мира"


@pytest.mark.parametrize(
    ("names", "codec"),
    [
        (RUSSIAN, "cp1251"),
        (RUSSIAN.upper(), "cp1251"),
        (RUSSIAN.replace("№", ""), "koi8_r"),
        (RUSSIAN, "cp866"),
        ("Лікарня, Майдан Незалежності, Річковий вокзал", "cp1251"),
        ("人民广场, 火车站, 中山路, 市政府, 第一医院, K1路", "gbk"),
        ("台北車站, 市政府, 中山國小, 龍山寺, 松山機場", "big5"),
        ("서울역, 시청, 종로3가, 버스터미널, 중앙시장", "euc_kr"),
        ("東町ターミナル, 市役所前, 工業大学, 鷲別駅", "shift_jis"),
        ("Νοσοκομείο, Πλατεία, Αεροδρόμιο, Δημαρχείο, Σχολείο", "cp1253"),
        ("Dworzec Główny, Łęczycka, Wąbrzeska, Plac Kościeleckich", "cp1250"),
        ("Peñón, Estació, Plaça, Niños Héroes, Nº 5", "cp1252"),
        ("Værnes, Øya, Lånke, Töölö", "cp1252"),
        ("King’s Cross, Main – 5th, £2 fare", "cp1252"),
    ],
)
def test_the_code_page_of_a_list_of_stops_is_found(names, codec):
    rows = (f"{number},{name},50.{number}" for number, name in enumerate(names.split(", ")))
    text = "\r\n".join(["stop_id,stop_name,stop_lat", *rows])
    assert decode_text(text.encode(codec), "stops.txt") == text


def test_a_config_in_a_code_page_is_not_sent_to_a_setting_within_itself(tmp_path, caplog):
    (tmp_path / "config.toml").write_bytes('name = "Центральный вокзал"'.encode("cp1251"))
    assert read_toml(tmp_path / "config.toml") == {"name": "Центральный вокзал"}
    assert caplog.messages[0].endswith('"Центральный" looks wrong, save it as UTF-8.')
