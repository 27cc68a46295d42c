"""Text in whatever encoding it was saved."""

import codecs
import re
from typing import NamedTuple

from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.tabular.code_pages import decodes, likeliest_code_page

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SAVE_OR_SET = "save it as UTF-8 or set encoding under [feed] in the config"
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_FOREIGN_WORD = re.compile(r"\w{0,20}[^\x00-\x7f]\w{0,20}")


class Encoding(NamedTuple):
    """How a file's text is stored."""

    codec: str = "utf-8"
    mark: bytes = b""

    def encode(self, utf8: bytes) -> bytes:
        """Store text this way, or as UTF-8 if it has letters that this codec lacks."""
        try:
            return self.mark + (utf8 if self.codec == "utf-8" else utf8.decode().encode(self.codec))
        except UnicodeEncodeError:
            return utf8


def to_utf8(data: bytes, name: str, notes: Notes, encoding: str | None = None) -> tuple[bytes, Encoding]:
    """A file's text as UTF-8, and how it was stored.

    Unicode is recognised. Anything else is read as `encoding`, or else guessed, with a warning.
    """
    stored = unicode_form(data) or Encoding(encoding or guess_encoding(data, name, notes))
    body = data[len(stored.mark) :]
    try:
        utf8 = body if stored == Encoding() else body.decode(stored.codec).encode()
    except UnicodeDecodeError as error:
        row = body[: error.start].count(b"\n") + 1
        raise InputError(
            f"{name}, row {row}: this is not {stored.codec} text. Save the file as UTF-8."
        ) from None
    if _is_binary(utf8):
        raise InputError(f"{name} is not a text file. Check that it is the right file, and save it as UTF-8.")
    return utf8, stored


def guess_encoding(data: bytes, name: str, notes: Notes, advice: str = _SAVE_OR_SET) -> str:
    """The likeliest encoding of text that is not Unicode, with a warning that shows a word read that way."""
    codec = likeliest_code_page(data)
    if not _is_binary(data) and (word := _FOREIGN_WORD.search(data.decode(codec))):
        notes.warn(f'{name} is not UTF-8, and was read as {codec}. If "{word[0]}" looks wrong, {advice}.')
    return codec


def unicode_form(data: bytes) -> Encoding | None:
    """The form of Unicode that some text is in, if any."""
    for mark, codec in _MARKS.items():
        if data.startswith(mark):
            return Encoding(codec, mark)
    # Without a mark, UTF-16 shows in the zero bytes of a header's plain letters.
    for zeros, letters, codec in (data[1:8:2], data[:8:2], "le"), (data[:8:2], data[1:8:2], "be"):
        if zeros and not any(zeros) and all(letters):
            return Encoding(f"utf-16-{codec}")
    return Encoding() if data.isascii() or decodes(data, "utf-8") else None


def _is_binary(data: bytes) -> bool:
    """Whether the data has more control characters than a stray one, or fields padded with zero bytes."""
    start = data[:4096]
    return b"\0" in start[:12] or len(_CONTROL.findall(start)) > 1 + len(start) / 100
