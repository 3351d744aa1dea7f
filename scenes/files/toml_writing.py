"""TOML as a person would lay it out. tomli-w alone gives each number of a vector its own line."""

import unicodedata
from collections.abc import Mapping

import tomli_w

from scenes.files.packed import Packed


def section(header: str, values: Mapping[str, object]) -> str:
    lines = [f"{key} = {_spread(value)}" for key, value in values.items()]
    return "\n".join([header, *lines] if header else lines) + "\n"


def without_defaults(
    values: Mapping[str, object], defaults: Mapping[str, object]
) -> dict[str, object]:
    """And without None. They are compared as text, in which -0.0 differs from 0.0."""
    return {
        key: value
        for key, value in values.items()
        if value is not None and (key not in defaults or repr(value) != repr(defaults[key]))
    }


def _spread(value: object) -> str:
    """A list of rows or of tables takes a line for each."""
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n" + "".join(f"    {_inline(item)},\n" for item in value) + "]"
    return _inline(value)


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _inline(key)


def _inline(value: object) -> str:
    if isinstance(value, Packed):
        return f"'{value}'"  # in double quotes, tomllib would read it a character at a time
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_inline(item)}' for key, item in value.items())} }}"
    text = tomli_w.dumps({"key": value}).removeprefix("key = ").removesuffix("\n")
    if unicodedata.is_normalized("NFC", text):
        return text
    # Reading composes accents, but not escaped ones.
    return "".join(c if c.isascii() else f"\\U{ord(c):08x}" for c in text)
