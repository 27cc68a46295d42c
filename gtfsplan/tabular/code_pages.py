"""Guess the code page of a table that is not Unicode.

charset-normalizer judges prose. On lists of names it takes Spanish for Central European and Russian capitals
for Japanese, so it is shown only the words, and chooses only among the code pages that can spell them.
"""

import re
from collections.abc import Iterable
from itertools import islice

_WESTERN = "cp1252"
_OTHER_LATIN = ("cp1250", "cp1257", "cp1254")
_ALPHABETS = {
    "cp1251": "\u0400-\u045f\u0490\u0491",
    "koi8_r": "\u0400-\u045f",
    "cp866": "\u0400-\u045f",
    "cp1253": "\u0386-\u03ce",
    "cp1255": "\u05d0-\u05ea",
    "cp1256": "\u0621-\u06d2",
}
_EVERYDAY_BYTES = {
    "cp932": rb"[\x81-\x83\x88-\x98].|[\xa6-\xdf]",
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa2\xa4-\xc6].",
}
"""The punctuation and common characters of each East Asian code page."""
_FIELD = re.compile(rb'[^,;"\t\r\n]+')
_SIGN_IN_WORD = re.compile("[A-Za-z][¹³¿£¥¯¶±¾¼]|[¹³¿£¥¯¶±¾¼][a-z]")
_PUNCTUATION = "\xa0«»–—\u2018’“”„…№"
_LINES_TRIED, _FIELDS_TRIED = 20_000, 500
_LEAST_FIT, _NEARLY_AS_FIT = 0.8, 0.1


def likeliest_code_page(data: bytes) -> str:
    """The name of a codec that decodes the data. Western European wins where nothing speaks against it."""
    lines = islice((line for line in data.splitlines() if not line.isascii()), _LINES_TRIED)
    fields = dict.fromkeys(field for line in lines for field in _FIELD.findall(line) if not field.isascii())
    sample = b" ".join(islice(fields, _FIELDS_TRIED))
    if not _is_latin(sample) and (codecs := _other_scripts(data, sample)):
        return _most_like_language(sample, codecs)
    latin = [codec for codec in (_WESTERN, *_OTHER_LATIN) if decodes(data, codec)]
    spelled = [codec for codec in latin if not _SIGN_IN_WORD.search(sample.decode(codec))]
    if spelled and _WESTERN not in spelled:
        return _most_like_language(sample, spelled)
    return _WESTERN if _WESTERN in latin else "latin-1"


def decodes(data: bytes, codec: str) -> bool:
    """Whether the data is valid in this encoding."""
    try:
        data.decode(codec)
    except UnicodeDecodeError:
        return False
    return True


def _is_latin(sample: bytes) -> bool:
    """Whether the bytes beyond ASCII are accents among plain letters, rather than words of their own."""
    words = re.findall(rb"[@-~\x80-\xff]+", sample)
    counts = [(sum(byte > 127 for byte in word), len(word)) for word in words]
    in_own_words = sum(foreign for foreign, length in counts if foreign > 1 and 2 * foreign >= length)
    return in_own_words <= max(2, sum(foreign for foreign, _ in counts) / 2)


def _other_scripts(data: bytes, sample: bytes) -> list[str]:
    """The code pages of other scripts than Latin that fit the sample about as well as the best."""
    fits = {codec: _fit(sample, codec) for codec in (*_ALPHABETS, *_EVERYDAY_BYTES)}
    fits = {codec: fit for codec, fit in fits.items() if fit >= _LEAST_FIT and decodes(data, codec)}
    return [codec for codec, fit in fits.items() if fit >= max(fits.values()) - _NEARLY_AS_FIT]


def _fit(sample: bytes, codec: str) -> float:
    """The share of the characters beyond ASCII that are ordinary for this code page."""
    text = sample.decode(codec, "replace")
    foreign = [letter for letter in text if not letter.isascii() and letter not in _PUNCTUATION]
    if codec in _ALPHABETS:
        words = re.findall(rf"\b[{_ALPHABETS[codec]}]+\b", text)
        usual = sum(len(word) for word in words if word.isupper() or word[1:] == word[1:].lower())
    else:
        everyday = re.compile(_EVERYDAY_BYTES[codec], re.DOTALL)
        usual = sum(bool(everyday.fullmatch(letter.encode(codec, "ignore"))) for letter in foreign)
    return usual / max(len(foreign), 1)


def _most_like_language(sample: bytes, codecs: Iterable[str]) -> str:
    """The codec whose letters are most like some language's in frequency; of equals, the first."""
    from charset_normalizer import from_bytes

    def score(codec: str) -> float:
        words = sample.decode(codec, "ignore").lower().encode(codec, "ignore")
        match = from_bytes(words, cp_isolation=[codec], threshold=1, enable_fallback=False).best()
        return match.coherence - match.chaos if match else -1

    return max(codecs, key=score)
