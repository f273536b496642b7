"""One operation's template, compiled once and ready to build calls and read replies."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from keyrelay.basics.errors import InvalidInput, Problem
from keyrelay.integrations import defaults
from keyrelay.integrations.calls.request import Operation
from keyrelay.integrations.model import Integration, ResponsePath, TemplateName, require_partner
from keyrelay.integrations.record import read_definition
from keyrelay.integrations.signature import SignedFields
from keyrelay.jsonpath import JsonPath
from keyrelay.templating import Mode, Template
from keyrelay.templating.context import REQUEST
from keyrelay.templating.kinds import TEXT, Kind

OTHER_XML_ENCODING = re.compile(r"""\A(<\?xml\s[^>]*encoding\s*=\s*["'])(?!(?i:utf-8))[^"']*""")
"""An XML declaration up to the end of the name of an encoding that is not UTF-8."""

_BODY_MODES: dict[str, Mode] = {
    r".*[/+]json": "json",
    r"application/x-www-form-urlencoded": "form",
    r".*[/+]xml": "xml",
    r"text/plain": "text",
}


@dataclass(frozen=True, kw_only=True)
class Extractor:
    expression: str
    path: JsonPath
    takes_all: bool
    conversion: Template | None
    required: bool

    @property
    def takes_whole_reply(self) -> bool:
        return self.path.keys == ()


@dataclass(frozen=True, kw_only=True)
class Header:
    name: str
    value: Template
    path: str
    """Where the header is defined in the integration."""


@dataclass(frozen=True, kw_only=True)
class CallPlan:
    name: TemplateName
    base_url: str
    url: Template
    headers: tuple[Header, ...]
    body: Template
    body_mode: Mode
    signed_fields: SignedFields | None
    signature_header: str
    extractors: Mapping[str, Extractor]
    warnings: tuple[Problem, ...]


def template_name(integration: Integration, operation: Operation) -> TemplateName | None:
    """Return the name of the template that serves the operation, or None if none does.

    An integration without templates uses the default ones.
    """
    if operation in integration.templates or not integration.templates:
        return operation
    return "fallback" if "fallback" in integration.templates else None


def plan_for(definition: str, operation: Operation) -> CallPlan | None:
    """Return the plan for a stored definition, or None if it has no template for the operation."""
    name = template_name(require_partner(read_definition(definition)), operation)
    return _stored_plan(definition, name) if name else None


@lru_cache(maxsize=128)
def _stored_plan(definition: str, name: TemplateName) -> CallPlan:
    return compile_plan(require_partner(read_definition(definition)), name)


def compile_plan(integration: Integration, name: TemplateName) -> CallPlan:
    return _Planner(integration, name).plan()


class _Planner:
    """The compiler of one template's parts.

    A part that does not compile is recorded and replaced by a blank, so that every error is found.
    """

    def __init__(self, integration: Integration, name: TemplateName) -> None:
        self._integration = integration
        self._name = name
        self._source = (integration.templates or defaults.TEMPLATES)[name]
        self._here = f"templates.{name}"
        signing = self._source.signature_definition
        self._signing = signing if signing and signing.enabled else None
        self._errors: list[Problem] = []
        self._warnings: list[Problem] = []

    def plan(self) -> CallPlan:
        url, headers = self._url(), self._headers()
        mode = self._body_mode(headers)
        plan = CallPlan(
            name=self._name,
            base_url=self._integration.base_url,
            url=url,
            headers=tuple(headers.values()),
            body=self._body(mode),
            body_mode=mode,
            signed_fields=self._signed_fields(),
            signature_header=self._signing.header_name if self._signing else "",
            extractors={n: self._extractor(n, p) for n, p in self._source.response_paths.items()},
            warnings=tuple(self._warnings),
        )
        if self._errors:
            raise InvalidInput(*self._errors)
        return plan

    def _url(self) -> Template:
        path, source = f"{self._here}.urlComplement", self._source.url_complement
        if re.match(r"\s*https?://", source, re.IGNORECASE):
            self._errors.append(Problem("must be a path; the host belongs in baseUrl", path))
        # One slash stays, so that a value which is empty cannot shorten the path.
        return self._template(re.sub(r"\A(\s*)(/+)/", _one_slash, source), "url", path)

    def _headers(self) -> dict[str, Header]:
        layers = {
            "httpHeaders": self._integration.http_headers,
            f"{self._here}.httpHeaders": self._source.http_headers,
        }
        headers = {}
        for parent, layer in layers.items():
            for name, source in layer.items():
                path = f"{parent}.{name}"
                value = self._template(source.rstrip(), "header", path)
                headers[name.lower()] = Header(name=name, value=value, path=path)
        return headers

    def _body_mode(self, headers: Mapping[str, Header]) -> Mode:
        if not (header := headers.get("content-type")):
            return "json"
        media_type, _, parameters = header.value.source.lower().partition(";")
        mode = _mode_of(media_type.strip())
        if not mode:
            message = "must be plain text that names JSON, XML, a form or text/plain"
            self._errors.append(Problem(f"{message}, so that values can be escaped", header.path))
        elif re.search(r"""charset\s*=(?!\s*["']?utf-?8)""", parameters):
            self._errors.append(Problem("a body is always sent as UTF-8", header.path))
        return mode or "json"

    def _body(self, mode: Mode) -> Template:
        path, source = f"{self._here}.bodyTemplate", self._source.body_template
        if source is None and mode != "json":
            self._errors.append(Problem("is required, as the default payload is JSON", path))
            source = ""
        if mode == "xml" and OTHER_XML_ENCODING.match(source or ""):
            message = "is always sent as UTF-8, so its XML declaration is changed to say that"
            self._warnings.append(Problem(message, path))
        injects = bool(self._signing and self._signing.inject_in_body)
        errors_before = len(self._errors)
        body = self._template(
            defaults.BODY if source is None else source, mode, path, signs=injects
        )
        if injects and not body.signature_calls and len(self._errors) == errors_before:
            self._errors.append(Problem("needs {{ signature }}, as injectInBody is true", path))
        return body

    def _signed_fields(self) -> SignedFields | None:
        if not self._signing:
            return None
        valid = []
        for path in self._signing.signed_fields:
            try:
                JsonPath(path)
                valid.append(path)
            except InvalidInput as error:
                here = f"{self._here}.signatureDefinition.signedFields"
                self._errors.append(Problem(f"{path[:200]} is not valid JSONPath: {error}", here))
        return SignedFields(valid)

    def _extractor(self, name: str, entry: ResponsePath) -> Extractor:
        here, expression = f"{self._here}.responsePaths.{name}", entry.path.strip()
        try:
            path = JsonPath(expression.removesuffix("+"))
        except InvalidInput as error:
            self._errors += error.under(here).problems
            path = JsonPath("$")
        conversion = None
        if source := (entry.conversion_template or "").rstrip("\r\n"):
            conversion = self._template(source, "text", f"{here}.conversionTemplate", context=TEXT)
        return Extractor(
            expression=expression,
            path=path,
            takes_all=expression.endswith("+"),
            conversion=conversion,
            required=entry.required,
        )

    def _template(
        self, source: str, mode: Mode, path: str, *, context: Kind = REQUEST, signs: bool = False
    ) -> Template:
        try:
            template = Template(source, mode, context=context)
        except InvalidInput as error:
            self._errors += error.under(path).problems
            return Template("")
        self._warnings += (warning.under(path) for warning in template.warnings)
        if not signs:
            self._errors += (call.under(path) for call in template.signature_calls)
        return template


def _mode_of(media_type: str) -> Mode | None:
    """Return how to escape a body of this media type, or None if it is unknown or a template."""
    if "{{" in media_type:
        return None
    for pattern, mode in _BODY_MODES.items():
        if re.fullmatch(pattern, media_type):
            return mode
    return None


def _one_slash(match: re.Match[str]) -> str:
    """Keep the last leading slash, and blank the others so that columns in errors stay right."""
    return match[1] + " " * len(match[2]) + "/"
