"""Routes for what a buyer gets besides text: the file as a download, and a QR code."""

import base64
import io
from typing import Annotated, Literal

import segno
from aws_lambda_powertools.event_handler import Response
from pydantic import Field

from keyrelay.api.base import Api, download
from keyrelay.basics.errors import Conflict, InvalidInput, NotFound, Problem
from keyrelay.basics.model import StrictInput
from keyrelay.jobs.extracted import as_list
from keyrelay.jobs.job import Status
from keyrelay.orders.fulfillments import Fulfillments

_IMAGE_TYPES = {"png": "image/png", "svg": "image/svg+xml"}


class _Which(StrictInput):
    index: Annotated[int, Field(ge=0)] = 0


class FileQuery(_Which):
    decode: Literal["base64"] | None = None


class QrQuery(_Which):
    of: Literal["activationCode", "activationLink"] | None = None
    format: Literal["png", "svg"] = "png"


def add_routes(api: Api, fulfillments: Fulfillments) -> None:
    def delivered(fulfillment_id: str, names: list[str], index: int) -> str:
        """The value under the first of these names that has any."""
        line = fulfillments.find(api.customer_id(), fulfillment_id)
        if line.status is not Status.SUCCEEDED:
            raise Conflict(f"the fulfillment is {line.status}, so it has delivered nothing")
        extracted = fulfillments.store.extracted(line)
        values = next(filter(any, (as_list(extracted.get(name)) for name in names)), [])
        if index >= len(values):
            raise NotFound(f"the fulfillment has no {' or '.join(names)} at index {index}")
        return values[index]

    @api.get("/fulfillments/<fulfillment_id>/file")
    def file(fulfillment_id: str) -> Response[bytes]:
        asked = FileQuery.parse(dict(api.current_event.query_string_parameters))
        content = delivered(fulfillment_id, ["activationFileContent"], asked.index)
        data = _from_base64(content) if asked.decode else content.encode()
        name = f"licence-{asked.index + 1}.{'pem' if data.startswith(b'-----BEGIN') else 'lic'}"
        # Never the partner's idea of a type: a browser must not render what a partner wrote.
        return download(data, "application/octet-stream", name)

    @api.get("/fulfillments/<fulfillment_id>/qr")
    def qr_code(fulfillment_id: str) -> Response[bytes]:
        asked = QrQuery.parse(dict(api.current_event.query_string_parameters))
        names = [asked.of] if asked.of else ["activationCode", "activationLink"]
        image = _qr_code(delivered(fulfillment_id, list(names), asked.index), asked.format)
        return download(image, _IMAGE_TYPES[asked.format], f"qr-{asked.index + 1}.{asked.format}")


def _from_base64(content: str) -> bytes:
    try:
        return base64.b64decode("".join(content.split()), validate=True)
    except ValueError:
        raise InvalidInput(Problem("the file is not Base64", "decode")) from None


def _qr_code(text: str, kind: str) -> bytes:
    # Readers guess at the encoding of anything but ASCII, unless the code states it.
    encoding = {} if text.isascii() else {"encoding": "utf-8", "eci": True, "mode": "byte"}
    try:
        code = segno.make_qr(text, **encoding)  # type: ignore[arg-type]
    except segno.DataOverflowError:
        raise InvalidInput(
            "the value is too long for a QR code, which holds about 2,900 bytes"
        ) from None
    image = io.BytesIO()
    code.save(image, kind=kind, scale=8, light="white")
    return image.getvalue()
