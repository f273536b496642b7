"""Routes for key packages, and for loading their keys."""

import io
import re
from itertools import islice
from typing import Annotated
from urllib.parse import quote, unquote

from aws_lambda_powertools.event_handler import Response
from pydantic import AfterValidator

from keyrelay.api.base import Api, reply
from keyrelay.aws.listing import position
from keyrelay.basics.errors import InvalidInput, Problem, TooLarge
from keyrelay.basics.model import StrictInput
from keyrelay.basics.text import encoding_of
from keyrelay.keyfiles import KeyFile, Options, check_key
from keyrelay.packages.package import Package
from keyrelay.packages.service import Packages
from keyrelay.packages.stock import PackageRef, Stock

MAX_KEYS_A_REQUEST = 10_000
_MAX_UNPACKED_BYTES = 32 * 1024 * 1024
# An option in a message, with the space before its value if it has one.
_OPTION = re.compile(
    r"--(column|skipRows|delimiter|encoding|sheet|where|used)"
    r"(?: (?=[0-9]|cp|skip|import|\w+=))?"
)


class UploadQuery(Options):
    dry_run: bool = False
    sample: bool = False
    """With a dry run: quote the first key, and the rows that are left out."""


class KeyList(StrictInput):
    keys: list[Annotated[str, AfterValidator(check_key)]]


def add_routes(api: Api, packages: Packages) -> None:
    def view(package: Package) -> dict[str, object]:
        stock = Stock.total(packages.stock.count(package.ref))
        return {"id": package.id, **package.settings.as_json(), **stock.as_json()}

    @api.put("/key-packages/<name>")
    def save(name: str) -> Response[str]:
        return reply(200, view(packages.save(package_ref(api, name), api.document(optional=True))))

    @api.get("/key-packages/<name>")
    def read(name: str) -> Response[str]:
        return reply(200, view(packages.find(package_ref(api, name))))

    @api.get("/key-packages")
    def list_packages() -> Response[str]:
        customer_id = api.customer_id()
        return api.list_of(
            lambda request: packages.store.page(customer_id, request),
            view,
            lambda package: position(package.created_at, package.id),
        )

    @api.post("/key-packages/<name>/keys")
    def upload(name: str) -> Response[str]:
        ref = packages.find(package_ref(api, name)).ref
        options = _upload_query(api)
        keys, reading = _keys_in_body(api, options)
        added = packages.load(ref, keys, dry_run=options.dry_run)
        dry_run = {"dryRun": True} if options.dry_run else {}
        return reply(200, {"added": added, "duplicates": len(keys) - added, **dry_run, **reading})


def package_ref(api: Api, name: str) -> PackageRef:
    return PackageRef(api.customer_id(), unquote(name))


def _upload_query(api: Api) -> UploadQuery:
    query: dict[str, object] = dict(api.current_event.query_string_parameters)
    if "where" in query:
        repeated = api.current_event.multi_value_query_string_parameters
        query["where"] = repeated.get("where") or [query["where"]]
    return UploadQuery.parse(query)


def _keys_in_body(api: Api, options: UploadQuery) -> tuple[list[str], dict[str, object]]:
    """From a file's bytes, with how it was read, or from `{"keys": [...]}`."""
    reading: dict[str, object] = {}
    content_type, data = api.current_event.headers.get("Content-Type", ""), api.data()
    if "json" in content_type and re.match(rb'\s*\{\s*"', data):
        if options.where or options.used:
            raise InvalidInput("?where= and ?used= choose rows of a file; a JSON list has none")
        keys = KeyList.parse(api.document()).keys
    else:
        options = options.but(encoding=options.encoding or encoding_of(data, content_type))
        file = KeyFile(io.BytesIO(data), options, max_unpacked_bytes=_MAX_UNPACKED_BYTES)
        try:
            keys = list(islice(file, MAX_KEYS_A_REQUEST + 1))
        except InvalidInput as error:
            raise type(error)(*map(_for_a_url, error.problems)) from None
        reading = _reading(file, options)
    if len(keys) > MAX_KEYS_A_REQUEST:
        advice = "keyrelay keys import sends a larger file in parts"
        raise TooLarge(f"one request takes at most {MAX_KEYS_A_REQUEST:,} keys; {advice}")
    return keys, reading


def _reading(file: KeyFile, options: UploadQuery) -> dict[str, object]:
    """How the file was read. A real upload says only what it left out, other than a header."""
    reading: dict[str, object] = {"column": file.column} if options.dry_run else {}
    if options.dry_run or not file.skipped_only_headers:
        reading["skippedRows"] = [number for number, _ in file.skipped]
        if file.skipped_count > len(file.skipped):
            reading["skippedRowCount"] = file.skipped_count
    if file.filtered_count:
        reading["filteredRowCount"] = file.filtered_count
    if options.dry_run and options.sample:
        reading |= {"firstKey": file.first, "skippedText": [text for _, text in file.skipped]}
    return reading


def _for_a_url(problem: Problem) -> Problem:
    """The reader names the command's options, which are query parameters here."""
    message = problem.message.replace("--skip-rows", "--skipRows")
    message = message.replace("--verbatim", "?verbatim=true")
    # API Gateway takes a semicolon or a bar in a query only if it is percent-encoded.
    message = re.sub(r"--delimiter with '(.)'", lambda m: f"?delimiter={quote(m[1])}", message)
    return Problem(_OPTION.sub(r"?\1=", message), problem.path)
