"""The cure for a word that is not among the known ones."""

from collections.abc import Collection
from difflib import get_close_matches


def suggestion(word: str, known: Collection[str], otherwise: str | None = None) -> str:
    """Without a close match and without `otherwise`, it lists them all."""
    by_lower_case = {name.lower(): name for name in known}
    if close := get_close_matches(word.strip().lower(), by_lower_case, 1):
        return f"did you mean {by_lower_case[close[0]]!r}?"
    return otherwise or f"choose among {', '.join(known)}"
