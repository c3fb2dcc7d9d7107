"""The one place where a user's file becomes text."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

from testbed.inputs.problems import refusal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = {
    b"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "a workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
}
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "big5", "cp949", "cp1250", "cp1252"]
_PLAIN = {"\r\n": "\n", "\r": "\n", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\ufeff": "", "\u200b": ""}


@dataclass(frozen=True)
class Text:
    path: Path
    content: str  # with \n for every line end, and no byte-order mark
    notes: tuple[str, ...] = ()
    has_lines: bool = True  # or else it was made from Python's values, and is in no file

    def place(self, line: int) -> str:
        return f"{self.path}:{line}" if self.has_lines else str(self.path)

    def after(self, lines: int) -> "Text":
        """With that many lines at the start left empty, so that the others keep their numbers."""
        *skipped, rest = self.content.split("\n", lines)
        return replace(self, content="\n" * len(skipped) + (rest if len(skipped) == lines else ""))

    def lines(self) -> Iterator[tuple[str, str]]:
        """The place and text of each that is neither empty nor a comment."""
        for number, match in enumerate(re.finditer(r".*\n|.+", self.content), 1):
            if (line := match[0].strip()) and not line.startswith("#"):
                yield self.place(number), line


def read_text(path: Path, limit_mb: int) -> Text:
    try:
        with path.open("rb") as file:
            raw = b"".join(islice(iter(partial(file.read, 10**4), b""), 100 * limit_mb + 1))
    except OSError as error:
        raise refusal(path, f"cannot read it: {error.strerror}") from None
    if len(raw) > limit_mb * 10**6:
        raise refusal(path, f"it is larger than the limit of {limit_mb} MB")
    for start, what in _PACKED.items():
        if raw.startswith(start):
            raise refusal(path, f"it is {what}")
    encoding, notes = _evident_encoding(raw), []
    try:
        content, guess = (raw.decode(encoding), None) if encoding else _guessed(raw)
    except (UnicodeError, LookupError):
        raise refusal(path, "its encoding is damaged or unknown; save it as UTF-8") from None
    if guess:
        notes.append(f"{path.name} is not UTF-8, and was read as {guess}; if names look wrong, save it as UTF-8")
    for odd, plain in _PLAIN.items():
        content = content.replace(odd, plain)
    content = unicodedata.normalize("NFC", content.rstrip("\x00\x1a"))
    if content.startswith("```"):  # copied from a page with its fence
        content = re.sub(r"(?m)^```.*", "", content)
    if "\x00" in content:
        raise refusal(path, "it is not a text file")
    return Text(path, content, tuple(notes))


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:400:2], raw[1:400:2]
    if even.count(0) + odd.count(0) > len(even) / 2:  # UTF-16 with no mark
        return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        declared = re.match(rb"""\s*<\?xml[^>]{0,80}encoding=["'](?!utf)([\w.-]+)""", raw, re.IGNORECASE)
        return declared[1].decode() if declared else None
    return "utf-8"


def _guessed(raw: bytes) -> tuple[str, str]:
    """The text, and the encoding that it was taken to have."""
    from charset_normalizer import from_bytes

    mostly = raw.decode("utf-8", "surrogateescape")
    in_words = re.search("[^\0-\x7f][\udc80-\udcff]|[\udc80-\udcff][^\0-\x7f]", mostly)
    if re.search("[\xa0-\ud7ff]", mostly) and not in_words:
        mended = re.sub("[\udc80-\udcff]", lambda stray: chr(ord(stray[0]) & 0xFF), mostly)
        return mended, "UTF-8 with stray Latin-1 letters"
    # Lone accents are too little for a detector to go on, and mostly Western. Whole words in another script do.
    encoding = "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", raw) else "cp1252"
    if word := re.search(rb"[\x80-\xff]{4}", raw):
        start = raw.rfind(b"\n", 0, word.start()) + 1
        sample = [line for line in raw[start : start + 50_000].splitlines() if not line.isascii()]
        if best := from_bytes(b"\n".join(sample), cp_isolation=_CODE_PAGES).best():
            encoding = best.encoding
    return raw.decode(encoding), encoding
