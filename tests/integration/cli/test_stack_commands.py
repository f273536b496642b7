"""The commands that talk to a stack, as processes. The tutorial's test runs more of them."""

import json
import os
import pty
import subprocess

import pytest

from tests.support.data import SIGNED, message, request
from tests.support.partner import Answer
from tests.support.processes import KEYRELAY, free_port, run
from tests.support.stack import id_of


def rows(result):
    assert result.returncode == 0, result.stderr
    return [" ".join(row.split()) for row in result.stdout.splitlines()]


def test_an_integration_is_applied_listed_shown_again_and_deleted(cli, stack, partner, tmp_path):
    auth = "auth: {type: bearer, token: hidden-token}"
    (tmp_path / "acme.yaml").write_text(f"id: acme\nbaseUrl: {partner.url}\n{auth}\n")
    assert cli("integrations", "apply", "acme.yaml").stderr.endswith(
        "Saved the integration acme.\n"
    )
    assert rows(cli("integrations", "list"))[1] == f"acme {partner.url} bearer 1"

    (tmp_path / "shown.json").write_text(shown := cli("integrations", "show", "acme").stdout)
    assert cli("integrations", "apply", "shown.json").returncode == 0
    stack.dispatch(message())
    assert "hidden-token" not in shown
    assert partner.calls[0].headers["Authorization"] == "Bearer hidden-token"

    assert "Add --yes" in cli("integrations", "delete", "acme").stderr
    assert cli("integrations", "delete", "acme", "--yes").returncode == 0
    assert json.loads(cli("integrations", "list", "--json").stdout) == {"items": []}


def test_a_refused_integration_is_explained_at_its_line_in_the_file(cli, tmp_path):
    lines = ["baseUrl: https://example.com", "templates:", "  create:", "    bodyTemplate: |"]
    lines += ["      {", '        "a": "{{.User.Emial}}"', "      }"]
    (tmp_path / "acme.yaml").write_text("\n".join(lines))
    result = cli("integrations", "apply", "acme.yaml", "--id", "acme")
    assert result.returncode == 1
    assert result.stderr.startswith("error: acme.yaml:6:")
    assert 'did you mean "Email"?' in result.stderr


def test_a_signing_key_is_rotated_only_when_that_is_confirmed(cli, stack, save):
    save()
    secret = cli("signing-keys", "create").stdout.strip()
    assert cli("signing-keys", "create").returncode == 1
    assert list(stack.secrets().values()) == [secret]

    rotated = json.loads(cli("signing-keys", "create", "--yes", "--json").stdout)
    assert list(stack.secrets().values()) == [rotated["secret"]] != [secret]
    assert rows(cli("signing-keys", "show"))[1].startswith(rotated["id"])
    cli("signing-keys", "revoke", "--yes")
    assert stack.secrets() == {}


def test_an_operator_makes_lists_and_revokes_a_customers_token(cli, stack):
    operator = {"KEYRELAY_TOKEN": stack.operator.token, "KEYRELAY_CUSTOMER": "new"}
    token = cli("tokens", "create", **operator).stdout.strip()
    assert cli("failures", KEYRELAY_TOKEN=token).stderr == "Nothing is failing.\n"

    token_id = rows(cli("tokens", "list", **operator))[1].split()[0]
    cli("tokens", "revoke", token_id, **operator)
    assert "unknown or revoked" in cli("failures", KEYRELAY_TOKEN=token).stderr


def test_a_failed_order_is_found_repaired_and_shown(cli, stack, save):
    save(templates=SIGNED)
    stack.dispatch(message("A/1"), message("B"), message("C", integration="gone"))
    assert rows(cli("failures"))[1].startswith("FAILED 2 acme SIGNING_KEY_MISSING")

    cli("signing-keys", "create")
    assert rows(cli("replay", "--order", "A/1")) == ["Replayed: 1."]
    assert rows(cli("replay", "--integration", "acme", "--json")) == ['{"replayed": 1}']
    stack.drain()

    assert "need --retrying" in cli("replay", "--integration", "acme").stderr
    shown = rows(cli("orders", "show", "A/1"))
    assert (shown[0], shown[-1]) == (
        "A/1 is COMPLETED",
        f"{id_of(message('A/1'))} 1 create acme SUCCEEDED KEY-1",
    )
    listed = json.loads(cli("orders", "list", "--status", "completed", "--json").stdout)
    assert {order["orderId"] for order in listed["items"]} == {"A/1", "B"}
    assert len(rows(cli("orders", "list", "--limit", "2"))) == 3

    cli("replay", id_of(message("C")), "--to", "acme")
    stack.drain()
    assert rows(cli("orders", "show", "C"))[0] == "C is COMPLETED"


def test_an_order_is_canceled_and_erased_only_when_that_is_confirmed(cli, stack, api):
    stack.dispatch(message())
    assert cli("orders", "cancel", "ORD-1").returncode == 1
    assert not api.order()["refundRequired"]
    assert "a refund is required" in rows(cli("orders", "cancel", "ORD-1", "--yes"))[0]
    stack.drain()

    assert cli("orders", "erase", "ORD-1").returncode == 1
    assert "user" in api.fulfillment(message())
    assert "Fulfillments erased: 1." in cli("orders", "erase", "ORD-1", "--yes").stderr
    assert "user" not in api.fulfillment(message())


@pytest.mark.parametrize(
    ("answer", "status", "said"),
    [
        (Answer(200, {"licenses": [{"key": "K"}]}), 0, ""),
        (Answer(503), 1, "error: the fulfillment is RETRYING after 0 s, and goes on by itself\n"),
    ],
)
def test_waiting_succeeds_only_for_a_delivery(
    cli, stack, save, partner, tmp_path, answer, status, said
):
    save()
    partner.usually = answer
    (tmp_path / "line.json").write_text(json.dumps(request()))
    submit = "submit", "line.json", "--integration", "acme", "--json"
    first = json.loads(cli(*submit).stdout)
    stack.drain()
    result = cli(*submit, "--wait", "--timeout", "0")
    repeat, _, rest = result.stderr.partition("\n")
    assert (result.returncode, "submitted before" in repeat, rest) == (status, True, said)
    assert (json.loads(result.stdout)["id"], len(partner.calls)) == (first["id"], 1)


def test_a_partners_text_cannot_steer_the_terminal(cli, stack, save, partner):
    save()
    partner.usually = Answer(200, {"licenses": [{"key": "\x1b[2J[bold]K"}]})
    stack.dispatch(message())
    assert rows(cli("orders", "show", "ORD-1"))[-1].endswith("\\u001b[2J[bold]K")


@pytest.mark.parametrize(
    ("arguments", "variables", "status", "expected"),
    [
        ("orders show nope", {}, 1, "no such order"),
        ("orders show ..", {}, 1, "one or two dots"),
        ("orders list --status DONE", {}, 1, "unknown status"),
        ("submit missing.json", {}, 1, "missing.json: cannot be read"),
        ("signing-keys create", {}, 1, "there is no integration yet"),
        ("tokens list --customer demo", {}, 1, "only an operator's token"),
        ("tokens list", {}, 2, "--customer"),
        ("replay", {}, 2, "give a fulfillment's id"),
        ("failures --customer other", {}, 1, "this token is another customer's"),
        ("failures --api-url localhost:8787", {}, 1, "must start with"),
        ("failures --token kr_1", {}, 2, "No such option"),
        ("failures", {"KEYRELAY_API_URL": ""}, 1, "--api-url"),
        ("failures", {"KEYRELAY_API_URL": "http://[", "KEYRELAY_STACK_NAME": "x"}, 1, "no answer"),
    ],
)
def test_a_mistake_gets_a_message(cli, arguments, variables, status, expected):
    result = cli(*arguments.split(), **variables)
    assert (result.returncode, result.stdout) == (status, "")
    assert expected in result.stderr


def test_flags_win_over_the_environment(cli, stack, tmp_path):
    (tmp_path / "token").write_text(stack.operator.token + "\r\n")
    assert "needs --customer" in cli("failures", "--token-file", "token").stderr
    assert cli("failures", "--token-file", "token", "--customer", "demo").returncode == 0
    closed = f"http://127.0.0.1:{free_port()}"
    assert f"no answer from keyrelay at {closed}" in cli("failures", "--api-url", closed).stderr


def test_the_shell_completes_commands():
    asked = {
        "_KEYRELAY_COMPLETE": "complete_bash",
        "COMP_WORDS": "keyrelay orders c",
        "COMP_CWORD": "2",
    }
    assert run(KEYRELAY, env=os.environ | asked).stdout.split() == ["cancel"]


def test_long_work_shows_progress_on_a_terminal(tmp_path):
    (tmp_path / "keys.txt").write_text("AAAA-1111\nBBBB-2222\n")
    ours, theirs = pty.openpty()
    command = KEYRELAY, "keys", "import", tmp_path / "keys.txt", "--dry-run"
    subprocess.run(
        command, stderr=theirs, env=os.environ | {"TERM": "xterm"}, timeout=60, check=True
    )
    assert b"Reading" in os.read(ours, 65536)
    os.close(ours)
    os.close(theirs)
