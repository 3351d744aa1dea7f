"""From bytes to TOML's tables, as editors save them, and from a key back to its line."""

import codecs
import re
import tomllib
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Any

from scenes.files.source import ZIP_SIGNATURE

Place = tuple[str | int, ...]  # the keys and indices that lead to a value

DECIMAL_POINT = "write decimals with a point, as in 0.5, and not with a comma"

# By the first bytes. UTF-32's mark starts with UTF-16's, so it comes first.
_ENCODINGS = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"[^\0]\0[^\0]\0": "utf-16-le",
    rb"\0[^\0]\0[^\0]": "utf-16-be",
}
# The likely cure, by what a line that is not TOML holds.
_CURES = {
    r"^```": "delete this line, which belongs to Markdown",
    r"[“”‘’„]": 'use straight quotes, as in "box"',
    r"[\xa0\u2000-\u200b\u202f\u3000\ufeff]": "replace the invisible character by a plain space",
    r"[−–]\d": "write a minus sign as -",
    r'"[^"]*\\': "write a path with / between its folders",
    r"=\s*[-+]?[\d.]+,\d": DECIMAL_POINT,
    r"(?<![\w.])\.\d|\d\.(?!\d)": "put a digit on each side of a decimal point, as in 0.5",
    r"^[^\"']*=[^\"']*\b(pi|π)\b": "write the number itself, in radians, as in 3.1416",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=\s*\(|\d;|\d +[-\d]": "write a list in square brackets, with commas, as in [0, 0, 1]",
    r"=\s*[-+]?[\d.]+ *[a-df-zA-DF-Z°]": "leave the unit out, and give the number in SI units",
    r"=\s*(None|null)\b": 'leave the key out, or for a shape write "none"',
    r"=\s*(?!true|false)[^\W\d]": 'put text in quotes, as in "box"',
    r"^\s*\[(body|static)\]": "start each body with double brackets, as in [[body]]",
    r"^\s*\[(joint|coupling|motor)\]": "start each with double brackets, as in [[joint]]",
    r"\{[^}]*$": "close a { table } on the line where it opens",
    r"^\s*\w+\s*:": "write key = value",
}
_KEY = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_STATEMENT = re.compile(rf"\s*(\[*)\s*({_KEY}(?:\s*\.\s*{_KEY})*)\s*(?:=|\]+\s*(?:#|$))")
_ENDLESS_KEY = re.compile(rf"^[ \t\[]*(?:{_KEY} *\. *){{200}}", re.MULTILINE)
_SHOWN = 200  # characters of a line


def text_in(source: Path) -> str:
    data = source.read_bytes()
    if data.startswith(ZIP_SIGNATURE + b"\3\4"):
        raise ValueError("it is not TOML: open a recording with view or load_recording")
    return _decoded(data)


def _decoded(data: bytes) -> str:
    """With Unix line ends and composed accents. A code page is not guessed: names would change."""
    encoding = next((name for start, name in _ENCODINGS.items() if re.match(start, data)), "utf-8")
    try:
        text = codecs.decode(data, encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"line {line}: byte {data[error.start]:#04x} is not {encoding.upper()}: "
            "save the file with the encoding UTF-8"
        ) from None
    if "\0" in text:
        raise ValueError("it is not text in a known encoding: save it as TOML, in UTF-8")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def parsed(text: str) -> dict[str, Any]:
    try:
        if _ENDLESS_KEY.search(text):  # tomllib's time is quadratic in a key's dots
            raise RecursionError
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("its brackets or keys nest too deeply: flatten them") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(_explained(str(error), text)) from None


def _explained(complaint: str, text: str) -> str:
    fault, _, position = complaint.rpartition(" (at ")
    lines = text.rstrip().split("\n")
    found = re.match(r"line (\d+)", position)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip(" \t")[:_SHOWN]
    cures = (cure for sign, cure in _CURES.items() if re.search(sign, line.partition(" #")[0]))
    if not found and not fault.startswith(("Cannot", "Invalid")):
        cure = "close every bracket and quote, and check that the file is complete"
    elif fault.startswith(("Cannot overwrite", "Duplicate")) and not line.startswith("["):
        cure = "give each key once, and start each table with its header, such as [[body]]"
    else:
        cure = next(cures, "check the brackets, quotes and commas there and just above")
    return f"line {number}: {line!r} is not TOML ({fault[:1].lower()}{fault[1:]}): {cure}"


def line_of(place: Place, text: str) -> tuple[int, str] | None:
    """The header or assignment that comes closest to holding a place. tomllib keeps no lines."""
    best, depth, table = None, 0, tuple[str | int, ...]()
    lengths: Counter[Place] = Counter()  # of the arrays of tables so far
    for number, line in enumerate(text.split("\n"), 1):
        if not (statement := _STATEMENT.match(line)):
            continue
        brackets, keys = statement[1], [key.strip("\"'") for key in re.findall(_KEY, statement[2])]
        path: Place = () if brackets else table
        for count, key in enumerate(keys, 1):
            path += (key,)
            if brackets == "[[" and count == len(keys):
                lengths[path] += 1
            if path in lengths:
                path += (lengths[path] - 1,)
        if brackets:
            table = path
        shared = min(len(path), len(place))
        if shared > depth and path[:shared] == place[:shared]:
            best, depth = (number, line), shared
    return best
