"""Dates that name an era of Japan's or Taiwan's."""

import re
import unicodedata

# The year before each era's first.
_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925, "民國": 1911, "民国": 1911}
_ERA_LETTERS = {"R": 2018, "H": 1988, "S": 1925}
_NAMED_ERA = re.compile(rf"(?:中華)?({'|'.join(_ERAS)}) ?(\d{{1,3}}|元)")
_LETTERED_ERA = re.compile(r"([RHS])\.? ?(\d\d?)(?=([-./]\d\d?){2}$|年)")


def without_era(text: str) -> str:
    """Return text such as 令和5年1月 or H31.4.30 with the western year, and any other as it is."""
    text = unicodedata.normalize("NFKC", text)
    for pattern, eras in ((_NAMED_ERA, _ERAS), (_LETTERED_ERA, _ERA_LETTERS)):
        if found := pattern.match(text):
            return f"{eras[found[1]] + int(found[2].replace('元', '1'))}{text[found.end() :]}"
    return text
