"""Work out how a text file is encoded."""

import codecs
import re
from collections.abc import Callable
from itertools import islice

from hpi_pipeline.errors import InputError
from hpi_pipeline.intake.files.archives import Content
from hpi_pipeline.intake.limits import MAX_LINE_CHARACTERS
from hpi_pipeline.intake.notes import Notes

STRAY_BYTES = "hpi-stray-bytes"  # the handler that reads as cp1252 what is not UTF-8

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
_CODE_PAGES += ["gb18030", "cp950", "cp932", "cp949"]
_FOREIGN_FIELD = re.compile(rb"(?<![^,;\t\r\n])[^,;\t\r\n\x80-\xff]*+[\x80-\xff][^,;\t\r\n]*")
_COMMON_FINALS = (0, 1, 4, 8, 16, 17, 19, 21)  # of Hangul: none, k, n, l, m, p, s and ng
_WESTERN_SIGNS = "€£¥°²³½¼¾ºª§©®µ–—‘’“”…•·«»\xa0"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_cp1252)


def find_encoding(content: Content, stated: str | None, notes: Notes) -> tuple[str, str]:
    """Return the encoding and the handler of errors with which to read all of `content`."""
    start = content.start(4096)
    encoding = _marked(start) or stated or "utf-8"
    if not encoding.startswith(("utf-16", "utf-32")) and _is_binary(start):
        raise InputError(
            f"{notes.subject} is a binary file of an unknown format, and not a table in a form "
            "that can be read. Save its table as CSV first."
        )
    if (piece := _undecodable(content, encoding)) is None:
        return encoding, "strict"
    if stated or encoding != "utf-8":
        raise InputError(
            f"{notes.subject} is not all in {encoding}. Set `encoding` to the one that it uses, "
            "or save it as UTF-8."
        )
    fields = [match[0] for match in islice(_FOREIGN_FIELD.finditer(piece), 5000)]
    strays = [field for field in fields if not _decodes(field, "utf-8")]
    if start.startswith(codecs.BOM_UTF8) or len(strays) < 0.7 * len(fields) or not strays:
        example = strays[0].decode("utf-8", STRAY_BYTES)[:60] if strays else ""
        notes.warn(f"Some bytes are not UTF-8, and were read as cp1252, as in {example!r}.")
        return "utf-8", STRAY_BYTES
    guess = _code_page(b"\n".join(dict.fromkeys(strays)))
    if guess is None or _undecodable(content, guess) is not None:
        raise InputError(
            f"{notes.subject} is not in UTF-8, and its text doesn't show what it is in. "
            'Set `encoding`, as in encoding = "cp1250".'
        )
    example = strays[0].decode(guess, "replace")[:60]
    notes.warn(
        f"It is not UTF-8, and was read as {guess}, giving {example!r}. "
        "Set `encoding` to confirm or correct that."
    )
    return guess, "strict"


def _marked(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8"
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_binary(start: bytes) -> bool:
    controls = sum(0 < byte < 9 or 13 < byte < 26 for byte in start)
    first_line = start.partition(b"\n")[0]
    return controls > len(start) / 50 or first_line.count(0) > 2 + len(first_line) / 10


def _undecodable(content: Content, encoding: str) -> bytes | None:
    """Return the first piece that is not in `encoding`, having checked the limits on the way."""
    decoder = codecs.getincrementaldecoder(encoding)()
    piece = b""
    try:
        for piece in content.pieces():
            if len(piece) > MAX_LINE_CHARACTERS and b"\n" not in piece and b"\r" not in piece:
                raise InputError(
                    f"{content.name} has a line longer than the limit of "
                    f"{MAX_LINE_CHARACTERS:,} characters. Is it a table?"
                )
            decoder.decode(piece)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return piece
    return None


def _decodes(text: bytes, encoding: str) -> bool:
    try:
        text.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _is_common_hangul(letter: str) -> bool:
    """Whether a syllable has none of the doubled or compound letters that few words use."""
    initial, rest = divmod(ord(letter) - ord("가"), 21 * 28)
    return 0 <= initial < 19 and initial not in (1, 4, 8, 10, 13) and rest % 28 in _COMMON_FINALS


def _coded_within(encoding: str, first: int, last: int) -> Callable[[str], bool]:
    return lambda letter: first <= int.from_bytes(letter.encode(encoding, "ignore")) <= last


# Each of these can decode much of the others' text, but into rare characters. The standards put
# their common ones in one range. Korean comes first, as its range lies within that of Chinese.
_EAST_ASIAN = {
    "cp949": _is_common_hangul,
    "cp932": _coded_within("cp932", 0x8140, 0x9872),
    "gb18030": _coded_within("gb2312", 0xB0A1, 0xD7F9),
    "cp950": _coded_within("cp950", 0xA440, 0xC67E),
}


def _code_page(sample: bytes) -> str | None:
    # Detectors misjudge a few accents among plain letters, which is the commonest case.
    western = sample.decode("cp1252", "replace")
    foreign = [run for run in re.findall(r"[^\x00-\x7f]+", western) if run.strip(_WESTERN_SIGNS)]
    lone_letters = sum(run.isalpha() and len(run) == 1 for run in foreign)
    paired_letters = sum(run.isalpha() and len(run) == 2 for run in foreign)
    if lone_letters + paired_letters >= 0.9 * len(foreign) and "\ufffd" not in western:
        return "cp1252"
    for encoding, is_common in _EAST_ASIAN.items():
        letters = re.findall(
            r"[^\x00-\x7f\u2000-\u303f\uff00-\uff5e]", sample.decode(encoding, "replace")
        )
        if letters and sum(map(is_common, letters)) >= 0.85 * len(letters):
            return encoding
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else None
