"""Secrets Manager, for secrets that are written once and then only read or deleted."""

import json

from keyrelay.aws.clients import AwsError, Clients, aws_errors
from keyrelay.basics.shared_cache import SharedCache

# InvalidRequestException is the answer for a secret that is marked for deletion.
_GONE = ("ResourceNotFoundException", "InvalidRequestException")


class Secrets:
    def __init__(self, clients: Clients, *, prefix: str = "") -> None:
        self._client = clients.secretsmanager
        self._prefix = prefix
        self._values: SharedCache[str, str] = SharedCache(capacity=512)

    def create(self, path: str, value: str) -> str:
        """Create a secret and return its name.

        The value is wrapped in JSON, because a secret cannot be empty.
        """
        name = f"{self._prefix}/{path}"
        with aws_errors():
            self._client.create_secret(
                Name=name, SecretString=json.dumps({"value": value}, ensure_ascii=False)
            )
        return name

    def read(self, name: str) -> str | None:
        """Return the secret's value, or None if AWS says that there is no such secret.

        Any other error, such as a throttle, is raised.
        """
        try:
            return self._values.get(name, lambda: self._fetch(name))
        except AwsError as error:
            if error.code in _GONE:
                return None
            raise

    def delete(self, name: str) -> None:
        try:
            with aws_errors():
                self._client.delete_secret(SecretId=name, ForceDeleteWithoutRecovery=True)
        except AwsError as error:
            if error.code not in _GONE:
                raise

    def _fetch(self, name: str) -> str:
        with aws_errors():
            reply = self._client.get_secret_value(SecretId=name)
        return str(json.loads(reply["SecretString"])["value"])
