"""The credentials of a server that keyrelay calls: stored on save, and fetched for a call."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Protocol

from keyrelay.basics.errors import InvalidInput, Problem
from keyrelay.outbound import guard
from keyrelay.outbound.auth import Auth, ClientCertificate, OAuth2
from keyrelay.outbound.client import Destination
from keyrelay.outbound.exchange import CallFailed, Cause
from keyrelay.outbound.tls import Tls
from keyrelay.vault.record import R, Slot

if TYPE_CHECKING:  # It brings boto3, which the offline commands do without.
    from keyrelay.vault.vault import Vault


class Access(Protocol):
    """What an integration and a notification endpoint both say about reaching their server."""

    @property
    def address(self) -> tuple[str, str]:
        """The key under which its URL is written, and the URL."""

    @property
    def auth(self) -> Auth | None: ...
    @property
    def client_certificate(self) -> ClientCertificate | None: ...
    @property
    def ca_certificate(self) -> str | None: ...
    @property
    def timeout_seconds(self) -> float: ...


def forbidden_addresses(access: Access) -> Iterator[Problem]:
    for path, url in _urls(access).items():
        if objection := guard.objection(url):
            yield Problem(objection, path)


def unfilled_variables(settings: object, path: str = "") -> Iterator[Problem]:
    """A warning for each `${NAME}` in these settings, which nothing will fill in."""
    if isinstance(settings, dict):
        for key, value in settings.items():
            yield from unfilled_variables(value, f"{path}.{key}".lstrip("."))
    elif isinstance(settings, str) and (variable := re.search(r"\$\{\w+\}", settings)):
        yield Problem(f"{variable[0]} is sent as it stands; write its value, or use auth", path)


def changes(access: Access | None) -> dict[Slot, str | None]:
    """The slots to fill or to empty. A credential whose secret is left out is not among them."""
    holders = {
        Slot.AUTH: access.auth if access else None,
        Slot.CLIENT_KEY: access.client_certificate if access else None,
    }
    return {
        slot: holder.secret.get_secret_value() if holder and holder.secret is not None else None
        for slot, holder in holders.items()
        if not holder or holder.secret is not None
    }


def check_kept(access: Access | None, saved: Access | None) -> None:
    """A secret can be left out only where the saved one still belongs.

    Whoever can save settings cannot read a secret, and must not get it by naming their own server.
    """
    if not access:
        return
    auth, certificate, problems = access.auth, access.client_certificate, []
    moved = _moved(access, saved) if saved else None
    again = f"must be given again, as {moved} names another server; a stored secret stays behind"
    if auth and auth.secret is None:
        path = f"auth.{type(auth).model_fields['secret'].alias}"
        if not saved or type(saved.auth) is not type(auth):
            problems.append(Problem("is required, as none is stored yet", path))
        elif moved:
            problems.append(Problem(again, path))
    if certificate and certificate.secret is None:
        path = "clientCertificate.privateKey"
        if not saved or saved.client_certificate != certificate:
            problems.append(Problem("is required with a new certificate", path))
        elif moved:
            problems.append(Problem(again, path))
    if problems:
        raise InvalidInput(*problems)


def signing_key_warnings(access: Access, saved: Access | None) -> list[Problem]:
    """For a signing key that is kept. It is never sent, so it need not be given again."""
    path, url = access.address
    if saved and guard.origin(url) == guard.origin(saved.address[1]):
        return []
    message = "the server has changed, and the signing secret has not; if it has a new owner"
    return [Problem(f"{message}, replace the secret", path)]


def _urls(access: Access) -> dict[str, str]:
    """Each URL that gets a credential, or a token that was fetched with one, by its path."""
    token_url = {"auth.tokenUrl": access.auth.token_url} if isinstance(access.auth, OAuth2) else {}
    return dict([access.address]) | token_url


def _moved(access: Access, saved: Access) -> str | None:
    """The path of the first URL whose scheme, host or port is not the saved one's."""
    before = {path: guard.origin(url) for path, url in _urls(saved).items()}
    urls = _urls(access).items()
    return next((path for path, url in urls if guard.origin(url) != before.get(path)), None)


def destination(vault: "Vault[R]", record: R, access: Access) -> Destination:
    certificate = access.client_certificate
    client_pem = certificate and certificate.with_key(required(vault, record, Slot.CLIENT_KEY))
    return Destination(
        owner=(record.customer_id, record.id),
        auth=access.auth,
        secret=required(vault, record, Slot.AUTH) if access.auth else "",
        tls=Tls(access.ca_certificate, client_pem or None),
        timeout_seconds=access.timeout_seconds,
    )


def required(vault: "Vault[R]", record: R, slot: Slot) -> str:
    if (value := vault.read(record, slot)) is None:
        message = f'the credentials of "{record.id}" are gone from Secrets Manager'
        raise CallFailed(Cause.CREDENTIALS_MISSING, f"{message}; save them again")
    return value
