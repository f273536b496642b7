"""The snippets in docs/guides/verify-a-signature.md accept real calls, and refuse altered ones."""

import json
import os
import re
import shutil

import pytest

from tests.support.calls import built
from tests.support.data import ROOT, integration, request
from tests.support.processes import run

FIELDS = ["$.user.lastName", "$.checkout.orderId", "$.checkout.price.grossPrice"]


def snippet(language):
    page = (ROOT / "docs/guides/verify-a-signature.md").read_text(encoding="utf-8")
    [code] = re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)
    return code


@pytest.fixture(scope="module")
def cases():
    """Each is a body, a signature, a secret, and whether they belong together."""
    document = integration(signatureDefinition={"enabled": True, "signedFields": FIELDS})
    found = []
    for name, price in [(None, 120.0), ('O"Neil\\/', "29.90"), ("Zoë 😀\u2028\x7f\x01\n", 0.05)]:
        sent = request(user={"lastName": name}, checkout={"price": {"grossPrice": price}})
        result = built(document, sent)
        body, signature = result.call.body, result.signature
        found += [
            (body, signature.upper(), "s3cret", True),
            (body.replace("ORD-1", "ORD-2"), signature, "s3cret", False),
            (body, signature, "other", False),
            (body, "é", "s3cret", False),
        ]
    return found


def test_python(cases):
    namespace = {}
    exec(snippet("python"), namespace)
    verdicts = [namespace["is_authentic"](body.encode(), *rest[:2]) for body, *rest in cases]
    assert verdicts == [case[3] for case in cases]


@pytest.mark.skipif(not shutil.which("node") and not os.environ.get("CI"), reason="needs Node")
def test_node(cases):
    driver = f"console.log(JSON.stringify({json.dumps(cases)}.map((c) => isAuthentic(...c))));"
    output = run("node", "--input-type=module", input=snippet("js") + driver).stdout
    assert json.loads(output) == [case[3] for case in cases]
