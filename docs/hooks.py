"""What MkDocs builds from the source: the front page, the notebook's page and the references."""

import inspect
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

import gtfsplan
from gtfsplan import models
from gtfsplan.cli.app import COMMANDS

DOCS = Path(__file__).parent


def on_files(files: Any, config: Any) -> None:
    """Add the README and the notebook as pages, and put pages that the navigation lacks at its end."""
    from mkdocs.structure.files import File

    readme = (DOCS.parent / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    files.append(File.generated(config, "tour.md", content="\n\n".join(_notebook("tour.ipynb"))))
    listed = re.findall(r"[\w/-]+\.md", str(config.nav))
    config.nav += [page.src_uri for page in files.documentation_pages() if page.src_uri not in listed]


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Fill in the places that a page marks with ``<!-- commands -->`` or ``<!-- api -->``."""
    parts = {"commands": commands, "api": api}
    return re.sub(r"<!-- (commands|api) -->", lambda found: "\n".join(parts[found[1]]()), markdown)


def commands() -> Iterator[str]:
    """The lines of a section for each command, with a table of its arguments and options."""
    for function in COMMANDS:
        app = typer.Typer(add_completion=False)
        app.command()(function)
        command: Any = typer.main.get_command(app)
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        needed = [_spelling(each) for each in command.params if each.required or each in arguments]
        yield f"## {command.name}\n\n{inspect.cleandoc(command.help)}\n"
        yield f"```text\ngtfsplan {' '.join([command.name, *needed])} [OPTIONS]\n```\n"
        yield "| Give | Meaning |\n|---|---|"
        for each in command.params:
            unset = each.default is None or each.default is False or each.required
            default = "" if unset else f" By default `{each.default}`."
            yield f"| `{_spelling(each)}` | {each.help or ''}{default} |"
        yield ""


def api() -> Iterator[str]:
    """The lines that ask mkdocstrings for every public name."""
    names = [name for name in gtfsplan.__all__ if not name.startswith("_")]
    errors = [name for name in names if name.endswith("Error")]
    sections = {
        "Functions": [f"gtfsplan.{name}" for name in names if name.islower()],
        "Classes": [f"gtfsplan.{name}" for name in names if not name.islower() and name not in errors],
        "Errors": [f"gtfsplan.{name}" for name in errors],
        "The summary's parts": [f"gtfsplan.outputs.summary.{name}" for name in _summary_parts()],
        "Published models": [f"gtfsplan.models.{name}" for name in models.__all__],
    }
    for title, paths in sections.items():
        yield f"## {title}\n"
        yield from (f"::: {path}\n" for path in paths)


def _summary_parts() -> list[str]:
    home = inspect.getmodule(gtfsplan.Summary)
    classes = dict(inspect.getmembers(home, inspect.isclass))
    return [name for name, kind in classes.items() if inspect.getmodule(kind) is home and name != "Summary"]


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return str(parameter.metavar or parameter.name.upper())
    return " ".join(filter(None, [" / ".join(parameter.opts + parameter.secondary_opts), parameter.metavar]))


def _notebook(name: str) -> Iterator[str]:
    for cell in json.loads((DOCS / name).read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        yield source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```"
    yield f"Run it yourself: [{name}]({name})."
