"""A pytest plugin that fails a whole run of the integration tests if a role has a grant to spare.

It is no test, because it needs the calls of all the tests, and those run in several processes.
"""

from pathlib import Path

import pytest

from keyrelay.local.stack import local_blueprint
from tests.support.data import ROOT
from tests.support.roles import Roles, lambdas_own_calls, statements_of


class UnusedGrants:
    def __init__(self):
        self._roles, self._files, self._unused = Roles(), set(), None

    def pytest_runtest_logreport(self, report):
        self._files.add(ROOT / Path(report.nodeid.partition("::")[0]))
        for function, *grant in dict(report.user_properties).get("grants", ()):
            self._roles.used[function].add(tuple(grant))

    def pytest_sessionfinish(self, session):
        is_whole = self._files >= set(ROOT.glob("tests/integration/**/test_*.py"))
        if is_whole and not session.config.option.keyword and not session.testsfailed:
            self._unused = unused_grants(self._roles)
            if self._unused:
                session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter):
        for grant in self._unused or ():
            terminalreporter.write_line(f"FAILED: no test used the grant {grant}", red=True)
        if self._unused == []:
            terminalreporter.write_line("Every grant of every role was used.")


def unused_grants(roles):
    """Each grant that neither these calls nor Lambda's own have needed, with its function."""
    blueprint, unused = local_blueprint("http://127.0.0.1:9", {}), []
    for function in blueprint.functions():
        statements = statements_of(blueprint, function)
        for action, resource in lambdas_own_calls(blueprint, function):
            roles.use(function, statements, action, resource)
        unused += [(function, *grant) for grant in roles.unused(function, statements)]
    return unused
