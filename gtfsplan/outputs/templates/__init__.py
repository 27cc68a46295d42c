"""The markup, style and script of the report, and QGIS's files. Every value put into them is escaped."""

from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

_ENVIRONMENT = Environment(
    loader=PackageLoader(__name__, ""),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_ENVIRONMENT.policies["json.dumps_kwargs"] = {
    "separators": (",", ":"),
    "ensure_ascii": False,
    "allow_nan": False,
}


def template(name: str) -> Template:
    """A template of this folder."""
    return _ENVIRONMENT.get_template(name)


def source(name: str) -> str:
    """A file of this folder, as it is."""
    return files(__name__).joinpath(name).read_text(encoding="utf-8")
