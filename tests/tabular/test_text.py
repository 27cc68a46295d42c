import pytest

from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.tabular import decode_text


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
