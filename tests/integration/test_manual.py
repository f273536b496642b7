"""The manual's commands run, and its links and its list of folders are right."""

import json
import os
import re
import shutil
import socket

import pytest

from tests.support.data import ROOT
from tests.support.processes import KEYRELAY, free_port, running

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
WAIT = "until api GET /orders/ORD-1001 | grep -q SUCCEEDED; do sleep 0.2; done"


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def follow(text, folder):
    """Run the text's commands, on free ports, and return what they print."""
    script = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    for port in "8787", "8788":
        script = script.replace(port, str(free_port()))
    env = os.environ | {"PATH": f"{KEYRELAY.parent}{os.pathsep}{os.environ['PATH']}"}
    with (
        (folder / "out").open("w") as out,
        running("bash", "-ec", script, cwd=folder, env=env, stdout=out) as shell,
    ):
        assert shell.wait(120) == 0
    return (folder / "out").read_text()


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_the_tutorial_goes_from_a_failure_to_a_signed_delivery(tmp_path):
    output = follow(text_of("docs/tutorial.md"), tmp_path)
    assert re.search(r"FAILED +1 +acme +SIGNING_KEY_MISSING", output)
    assert re.search(r"ORD-1001 is COMPLETED\n.*SUCCEEDED +(\w{4}-){3}\w{4}", output, re.DOTALL)


@pytest.mark.skipif(not all(map(shutil.which, ("bash", "curl", "jq"))), reason="needs their tools")
def test_the_local_page_delivers_an_order_by_http(tmp_path):
    text = text_of("docs/local.md").partition("## Options")[0].replace("sleep 2", WAIT)
    output = follow(text.replace("keyrelay local --", "keyrelay local --port 0 --"), tmp_path)
    order = json.loads(output[output.rindex('{\n  "orderId"') :])
    assert order["status"] == "COMPLETED"
    assert len(order["fulfillments"][0]["extracted"]["activationCode"]) == 1


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize("page", ["docs/tutorial.md", "docs/local.md"])
def test_the_wait_for_a_stack_ends_and_says_why_when_its_port_is_taken(page, tmp_path):
    [lines] = re.findall(r"^keyrelay local .*&\nuntil .*\n", text_of(page), re.MULTILINE)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        lines = re.sub(
            "local( --port 8787)?", f"local --port {taken.getsockname()[1]}", lines, count=1
        )
        assert "address already in use" in follow(f"```sh\n{lines}```", tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\(docs/([\w-]+\.md)\)", text_of("README.md").partition("## Doc")[2]))
    assert listed == {page.name for page in ROOT.glob("docs/*.md")}


def test_the_architecture_page_has_exactly_the_librarys_folders():
    folders = {path.parent.name for path in ROOT.glob("shared/keyrelay/*/__init__.py")}
    assert set(re.findall(r"`…/(\w+)/`", text_of("docs/architecture.md"))) == folders
