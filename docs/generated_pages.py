"""The pages of the site that MkDocs makes from other files: the home page and the API reference."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
FROM_THE_TOP_FOLDER = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "CHANGELOG.md": "changelog.md",
}


def on_files(files, config):
    pages = {page: moved_into_docs(ROOT / name) for name, page in FROM_THE_TOP_FOLDER.items()}
    for page, content in {**pages, "api.md": api_reference()}.items():
        files.append(File.generated(config, page, content=content))
    return files


def moved_into_docs(path):
    """Return the text of a page of the top folder, with links that work from docs/."""
    text = path.read_text(encoding="utf-8").replace("](docs/", "](")
    for name, page in FROM_THE_TOP_FOLDER.items():
        text = text.replace(f"]({name}", f"]({page}")
    return text


def api_reference():
    """Return the docstring of every public name, grouped as reference.md groups them."""
    manual = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    table = manual.split("## Python")[1].split("\n### ")[0]
    parts = ["# API reference", "Each name is used as `fc.NAME`, after `import fermicirc as fc`."]
    for row in table.splitlines():
        if row.startswith("| `"):
            names, purpose = (cell.strip() for cell in row.split("|")[1:3])
            heading = re.sub(r"\[(.*?)\]\(.*?\)", r"\1", purpose)
            parts.append(f"## {heading[0].upper()}{heading[1:]}")
            parts += [f"::: fermicirc.{name}" for name in re.findall(r"`(\w+)", names)]
    return "\n\n".join(parts)
