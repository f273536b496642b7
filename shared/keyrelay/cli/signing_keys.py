"""`keyrelay signing-keys`."""

from typing import Annotated

import typer

from keyrelay.basics.errors import InvalidInput
from keyrelay.cli.connection import Connection, connected
from keyrelay.cli.output import AsJson, Yes, confirm, note, print_json, print_table

app = typer.Typer(
    no_args_is_help=True, help="Create, show and revoke an integration's signing key."
)

Which = Annotated[str | None, typer.Option(help="The integration's id, unless there is only one.")]


@app.command()
@connected
def create(
    connection: Connection, integration: Which = None, yes: Yes = False, as_json: AsJson = False
) -> None:
    """Create a key, or rotate it, and print its secret. It cannot be shown again."""
    query = _integration_query(connection, integration)
    if connection.api.find("/signing-keys", **query):
        confirm("Replace the key? The partner refuses calls until it has the new secret.", yes=yes)
    key = connection.api.call("POST", "/signing-keys", **query)
    if as_json:
        print_json(key)
    else:
        typer.echo(key["secret"])
    note(f"Created the key {key['id']}. Give the partner the secret: it cannot be shown again.")


@app.command()
@connected
def show(connection: Connection, integration: Which = None, as_json: AsJson = False) -> None:
    """Print the key's id, and when it was created."""
    key = connection.api.call("GET", "/signing-keys", **_integration_query(connection, integration))
    columns = {
        "ID": lambda k: k["id"],
        "ALGORITHM": lambda k: k["algorithm"],
        "CREATED": lambda k: k["createdAt"],
    }
    if as_json:
        print_json(key)
    else:
        print_table([key], columns)


@app.command()
@connected
def revoke(connection: Connection, integration: Which = None, yes: Yes = False) -> None:
    """Revoke the key, at once."""
    query = _integration_query(connection, integration)
    connection.api.call("GET", "/signing-keys", **query)
    confirm("Revoke the key? Signed calls fail until there is a new one.", yes=yes)
    connection.api.call("DELETE", "/signing-keys", **query)
    note("Revoked the signing key.")


def _integration_query(connection: Connection, integration: str | None) -> dict[str, str]:
    """Return the query that names the integration. With none given, there must be only one."""
    if not integration:
        known = [item["id"] for item in connection.api.every_item("/integrations")]
        if not known:
            raise InvalidInput("there is no integration yet")
        if len(known) > 1:
            raise InvalidInput(f"give --integration, one of {', '.join(known)}")
        [integration] = known
    return {"licenseProviderDefinitionId": str(integration)}
