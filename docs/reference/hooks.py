"""What the built site does differently from the Markdown in the repository."""

import re

import griffe

_DIRECTIVE = re.compile(r"^::: ([\w.]+)$", re.MULTILINE)
_SOURCE_LINK = re.compile(r"\[`(\w+)`\]\(\.\./\.\./[\w/]+\.py\)")


def on_page_markdown(markdown: str, **_: object) -> str:
    """Each listed name gets an entry, in the list's order, and links to that and not to a file."""
    if not (directive := _DIRECTIVE.search(markdown)):
        return markdown
    module, names = directive[1], _SOURCE_LINK.findall(markdown)
    entries = "\n\n".join(f"::: {module}.{name}" for name in names)
    return _SOURCE_LINK.sub(rf"[`\1`](#{module}.\1)", _DIRECTIVE.sub(entries, markdown))


class HideUndescribedConstructors(griffe.Extension):
    """Users do not construct a result, so its docstring has no arguments and it shows none."""

    def on_class(self, *, cls: griffe.Class, **_: object) -> None:
        constructor = cls.members.get("__init__")
        is_described = cls.docstring is not None and "\nArgs:" in cls.docstring.value
        if constructor is not None and len(constructor.parameters) > 1 and not is_described:
            cls.del_member("__init__")
