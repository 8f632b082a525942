"""Writes measured tables and plots into the manual."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def publish(folder, name, text, figure):
    """Replace what lies between the page's markers, and its picture."""
    page = folder / f"{name}.md"
    marked = re.compile(r"(?<=<!-- table -->\n).*(?=<!-- end -->)", re.DOTALL)
    page.write_text(marked.sub(lambda match: text + "\n", page.read_text(encoding="utf-8")), encoding="utf-8")
    (folder / "images").mkdir(exist_ok=True)
    figure.savefig(folder / "images" / f"{name}.png", dpi=90)
