"""Draw the tutorial's pictures again: `python docs/tutorial/pictures.py [drop.md ...]`."""

import os
import re
import sys
from pathlib import Path

from PIL import Image

FOLDER = Path(__file__).resolve().parent
WIDTH = 640  # pixels: half of what the viewer draws


def main() -> None:
    os.chdir(FOLDER.parent / "images")
    for page in [FOLDER / name for name in sys.argv[1:]] or sorted(FOLDER.glob("*.md")):
        programs = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        exec("\n".join(programs), {})
        for path in Path().glob(f"{page.stem}-*.png"):
            with Image.open(path) as picture:
                picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
                picture.save(path, optimize=True)


if __name__ == "__main__":
    main()
