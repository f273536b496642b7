"""`keyrelay keys`, as a process, against the real API on a loopback port."""

import csv
import io
import json
from functools import partial

import pytest

from tests.support.data import message

KEYS = [f"{n:06d}" for n in range(1200)]


@pytest.fixture
def keys(api, cli, tmp_path):
    api.ok("PUT", "/key-packages/spring")
    rows = ["Spring sale", "Product;Clé", *(f"Pro;{key}" for key in KEYS), "Pro;000000"]
    (tmp_path / "keys.csv").write_bytes("\r\n".join(rows).encode("cp1252"))
    return partial(cli, "keys")


IMPORT = "import", "keys.csv", "--package", "spring", "--json"


def test_a_large_file_goes_in_parts_and_a_second_import_adds_nothing(keys, api, logs):
    first, second = keys(*IMPORT), keys(*IMPORT)
    assert json.loads(first.stdout) == {"added": 1200, "duplicates": 1}
    assert json.loads(second.stdout) == {"added": 0, "duplicates": 1201}
    assert 'Row 1 is not a key, and is left out: "Spring sale"' in first.stderr
    assert [line["path"] for line in logs.named("request")].count("/key-packages/spring/keys") == 4
    assert api.get("/key-packages/spring")["available"] == 1200


def test_a_dry_run_needs_no_stack(keys):
    result = keys("import", "keys.csv", "--dry-run", KEYRELAY_API_URL="", KEYRELAY_TOKEN="")
    assert result.stdout == "Keys: 1,200. Repeats: 1. Nothing was sent.\n"
    assert "Column 2 holds the keys, such as 000000" in result.stderr


def test_a_bad_row_at_the_end_stops_the_import_before_it_starts(keys, api, tmp_path):
    with (tmp_path / "keys.csv").open("a") as file:
        file.write("\nPro;1.23E+15")
    result = keys(*IMPORT)
    assert (result.returncode, api.get("/key-packages/spring")["available"]) == (1, 0)
    assert result.stderr.startswith("error: keys.csv: row 1204: a spreadsheet")


@pytest.mark.parametrize(
    ("package", "variables", "expected"),
    [
        ("autumn", {}, 'there is no key package "autumn"'),
        ("spring", {"KEYRELAY_TOKEN": "wrong"}, "unknown or revoked"),
        ("spring", {"KEYRELAY_TOKEN": ""}, "put an API token in KEYRELAY_TOKEN"),
    ],
)
def test_a_mistake_gets_a_message(keys, package, variables, expected):
    result = keys("import", "keys.csv", "--package", package, **variables)
    assert result.returncode == 1
    assert expected in result.stderr.splitlines()[-1]


def test_the_export_pages_through_every_issued_key(keys, stack, api):
    api.ok("POST", "/key-packages/spring/keys", "\n".join(KEYS[:130]))
    api.ok("PUT", "/integrations/acme", {"keyPackageId": "spring"})
    stack.dispatch(message(product={"quantity": 120}))
    rows = csv.DictReader(io.StringIO(keys("export", "--package", "spring").stdout[1:]))
    issued = api.fulfillment(message())["extracted"]["activationCode"]
    assert sorted(row["key"] for row in rows) == sorted(f"'{key}" for key in issued)


def test_a_package_is_created_changed_and_listed(keys):
    keys("create", "--package", "autumn", "--name", "Autumn sale", "--threshold", "5")
    keys("create", "--package", "autumn", "--threshold", "0")
    rows = [" ".join(row.split()) for row in keys("list").stdout.splitlines()]
    assert rows[0] == "ID NAME AVAILABLE THRESHOLD ISSUED REVOKED"
    assert "autumn Autumn sale 0 0 0 0" in rows


def test_used_keys_stop_the_import_until_a_filter_leaves_them_out(keys, tmp_path):
    (tmp_path / "keys.csv").write_text(
        "key,status\nAAAA-0001,sold\nAAAA-0002,free\nAAAA-0003,new\n"
    )
    assert "row 2: this key may be used already" in keys(*IMPORT).stderr
    dry = keys("import", "keys.csv", "--dry-run", "--used", "skip")
    assert dry.stdout.endswith("Rows left out by the filter: 1.\n")
    result = keys(*IMPORT, "--where", "status=free", "--where", "status=new")
    assert json.loads(result.stdout) == {"added": 2, "duplicates": 0, "filteredRowCount": 1}


def test_verbatim_keys_reach_the_package_and_keyless_rows_are_counted(keys, tmp_path):
    (tmp_path / "keys.csv").write_text("name,key\nPro,<k>A1</k>\nPro,<k>B2</k>\n" + "Pro,\n" * 30)
    result = keys(*IMPORT, "--verbatim")
    assert json.loads(result.stdout) == {"added": 2, "duplicates": 0}
    assert "Further rows that hold no key, and are left out: 11" in result.stderr
