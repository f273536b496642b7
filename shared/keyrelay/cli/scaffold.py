"""`keyrelay init` and `keyrelay schema`."""

import json
from importlib.resources import files as package_files
from pathlib import Path
from typing import Annotated, Literal

import typer

from keyrelay.api.openapi.schemas import integration_schema, request_schema
from keyrelay.basics.errors import InvalidInput
from keyrelay.cli import files
from keyrelay.cli.output import note

_SCHEMAS = {"integration": integration_schema, "request": request_schema}
_STARTERS = ("integration.yaml", "request.json", "response.json")


def init(folder: Annotated[Path, typer.Argument(help="Where to write.")] = Path()) -> None:
    """Write a starter integration, request and reply, with schemas for your editor."""
    starter = package_files("keyrelay.cli") / "starter"
    texts = {name: (starter / name).read_text(encoding="utf-8") for name in _STARTERS}
    texts |= {f"{name}.schema.json": _schema_text(name) for name in _SCHEMAS}
    if taken := [str(folder / name) for name in _STARTERS if (folder / name).exists()]:
        raise InvalidInput(f"nothing was written, as it would replace {', '.join(taken)}")
    for name, text in texts.items():
        files.write_text(folder / name, text)
        typer.echo(folder / name)
    integration, request, _ = (folder / name for name in _STARTERS)
    note(f"Next: keyrelay render --integration {integration} --request {request}")


def schema(name: Annotated[Literal["integration", "request", "openapi"], typer.Argument()]) -> None:
    """Print the JSON Schema of an integration or of a request, or the API's OpenAPI document."""
    if name == "openapi":
        from keyrelay.api.openapi.document import openapi_document

        return typer.echo(json.dumps(openapi_document(), indent=1))
    return typer.echo(_schema_text(name), nl=False)


def _schema_text(name: str) -> str:
    return json.dumps(_SCHEMAS[name](), indent=2) + "\n"
