"""The table: consistent reads, and writes that succeed only on the revision that was read."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, TypeVar
from uuid import uuid4

from keyrelay.aws.actions import ABSENT, Action, Add, Delete, Put
from keyrelay.aws.backoff import backoff
from keyrelay.aws.clients import AwsError, Clients, aws_errors
from keyrelay.aws.keys import Key
from keyrelay.basics.errors import Unavailable
from keyrelay.basics.model import Stored

FORMAT = 1

Item = dict[str, Any]
S = TypeVar("S", bound=Stored)
T = TypeVar("T")

_LOST_CONDITION = "ConditionalCheckFailed"
# botocore retries neither a conflict nor a transaction that was canceled by a throttle.
_PASSING = ("TransactionConflict", "ThrottlingError", "ProvisionedThroughputExceeded")
_TRIES = 6


class Stale(Exception):
    """An item is no longer at the revision that the write expected. Nothing was written."""


def retry_stale(read_and_write: Callable[[], T], *, tries: int = 8, or_else: str) -> T:
    """Run it again whenever it loses a race. `or_else` is the fault once it has lost them all."""
    for _ in backoff(tries=tries):
        with suppress(Stale):
            return read_and_write()
    raise Unavailable(or_else)


class Table:
    def __init__(self, clients: Clients, name: str) -> None:
        self._client = clients.dynamodb
        self.name = name

    def get(self, key: Key, model: type[S]) -> S | None:
        with aws_errors():
            found = self._client.get_item(TableName=self.name, Key=wire(key), ConsistentRead=True)
        return model.model_validate(plain(found["Item"])) if "Item" in found else None

    def get_many(self, keys: Sequence[Key]) -> dict[Key, Item]:
        """Those that exist, of 1 to 100 keys. Large items come in several rounds."""
        found: dict[Key, Item] = {}
        unread = list(map(wire, keys))
        while unread:
            items, unread = self._get_some(unread)
            found |= {key_of(item): item for item in items}
        return found

    def _get_some(self, keys: list[Any]) -> tuple[list[Item], list[Any]]:
        """The items, and the keys that are left. Only a round that reads no key is a failed try."""
        request: Any = {self.name: {"Keys": keys, "ConsistentRead": True}}
        for _ in backoff(tries=_TRIES):
            with aws_errors():
                reply: Any = self._client.batch_get_item(RequestItems=request)
            unread = reply.get("UnprocessedKeys", {}).get(self.name, {}).get("Keys", [])
            if len(unread) < len(keys):
                return list(map(plain, reply["Responses"].get(self.name, []))), unread
        raise Unavailable("DynamoDB kept leaving keys unread")

    def under(self, prefix: Key, *, after: Key | None = None, **options: Any) -> Iterator[Item]:
        """The items of a partition whose sort keys start alike, in order."""
        start = {"ExclusiveStartKey": wire(after)} if after else {}
        return self.query(
            "pk = :pk AND begins_with(sk, :sk)",
            {":pk": prefix.pk, ":sk": prefix.sk},
            ConsistentRead=True,
            **start,
            **options,
        )

    def delete_under(self, prefix: Key) -> list[Key]:
        """Returns the keys of what it deleted, which includes what was written meanwhile."""
        deleted: list[Key] = []
        while found := list(map(key_of, self.under(prefix, ProjectionExpression="pk, sk"))):
            for key in found:
                self.write(Delete(key))
            deleted += found
        return deleted

    def query(self, condition: str, values: Item, **options: Any) -> Iterator[Item]:
        """Pages are fetched as they are needed."""
        while True:
            with aws_errors():
                page = self._client.query(
                    TableName=self.name,
                    KeyConditionExpression=condition,
                    ExpressionAttributeValues=wire(values),
                    **options,
                )
            yield from map(plain, page["Items"])
            if "LastEvaluatedKey" not in page:
                return
            options["ExclusiveStartKey"] = page["LastEvaluatedKey"]

    def write(self, *actions: Action, insist_until: float = 0) -> str:
        """Do all or none, and return the new revision of what was put.

        A write of puts alone also succeeds on its own revision, so it is safe to repeat one whose
        answer was lost. Until `insist_until` on the monotonic clock, any failure is tried again.
        """
        revision, repeatable = uuid4().hex, all(isinstance(action, Put) for action in actions)
        requests = [self._request(action, revision, repeatable=repeatable) for action in actions]
        for last in backoff(tries=_TRIES, or_until=insist_until):
            try:
                self._send(requests)
                break
            except AwsError as error:
                if last or not (_failed_for(error, *_PASSING) or time.monotonic() < insist_until):
                    raise
        return revision

    def update(
        self, key: Key, change: str, condition: str, values: Item, *, returning: bool = False
    ) -> Item:
        """For attributes that are no part of the record: its revision stays."""
        request = {
            "TableName": self.name,
            "Key": wire(key),
            "UpdateExpression": change,
            "ConditionExpression": condition,
            "ExpressionAttributeValues": wire(values),
        }
        wanted = {"ReturnValues": "UPDATED_NEW"} if returning else {}
        return plain(self._send([{"Update": request | wanted}]).get("Attributes", {}))

    def _send(self, requests: list[Any]) -> Mapping[str, Any]:
        try:
            with aws_errors():
                match requests:
                    case [{"Put": request}]:
                        return self._client.put_item(**request)
                    case [{"Delete": request}]:
                        return self._client.delete_item(**request)
                    case [{"Update": request}]:
                        return self._client.update_item(**request)
                    case _:
                        return self._client.transact_write_items(TransactItems=requests)
        except AwsError as error:
            if _failed_for(error, _LOST_CONDITION):
                raise Stale from None
            raise

    def _request(self, action: Action, revision: str, *, repeatable: bool) -> Item:
        request: Item = {"TableName": self.name}
        if isinstance(action, Add):
            return {"Update": request | {"Key": wire(action.key)} | _addition(action)}
        request |= _condition(action.replaces, or_revision=revision if repeatable else None)
        if isinstance(action, Put):
            own = {**action.key._asdict(), "format": FORMAT, "revision": revision}
            return {"Put": request | {"Item": wire({**action.attributes, **own})}}
        kind = "Delete" if isinstance(action, Delete) else "ConditionCheck"
        return {kind: request | {"Key": wire(action.key)}}


def _condition(replaces: str | None, *, or_revision: str | None) -> Item:
    if replaces is None:
        return {}
    revisions = {name: r for name, r in {":old": replaces, ":new": or_revision}.items() if r}
    clauses = ["attribute_not_exists(pk)"] if replaces == ABSENT else []
    clauses += (f"revision = {name}" for name in revisions)
    values = {"ExpressionAttributeValues": wire(revisions)} if revisions else {}
    return {"ConditionExpression": " OR ".join(clauses), **values}


def _addition(add: Add) -> Item:
    labels = ", ".join(f"#{name} = :{name}" for name in add.labels)
    amounts = ", ".join(f"#{name} :{name}" for name in add.amounts)
    values = {**add.labels, **add.amounts}
    return {
        "UpdateExpression": f"SET {labels} ADD {amounts}",
        "ExpressionAttributeNames": {f"#{name}": name for name in values},
        "ExpressionAttributeValues": wire({f":{name}": value for name, value in values.items()}),
    }


def wire(values: Key | Mapping[str, Any]) -> Item:
    values = values._asdict() if isinstance(values, Key) else values
    return {name: _typed(value) for name, value in values.items()}


def plain(item: Mapping[str, Any]) -> Item:
    values = {name: _plain(value) for name, value in item.items()}
    if values.get("format", FORMAT) > FORMAT:
        raise Unavailable("an item was written by a newer release of keyrelay")
    return values


def key_of(item: Item) -> Key:
    return Key(item["pk"], item["sk"])


def _typed(value: Any) -> Item:
    """Several times faster than boto3's, as we store no sets and only whole numbers."""
    if isinstance(value, str):
        return {"S": value}
    if isinstance(value, bool):
        return {"BOOL": value}
    if isinstance(value, int):
        return {"N": str(value)}
    if isinstance(value, list):
        return {"L": list(map(_typed, value))}
    if isinstance(value, dict):
        return {"M": wire(value)}
    if isinstance(value, bytes):
        return {"B": value}
    if value is None:
        return {"NULL": True}
    raise TypeError(f"a {type(value).__name__} is not stored; foreign JSON is stored as text")


def _plain(typed: Mapping[str, Any]) -> Any:
    [(kind, value)] = typed.items()
    if kind == "M":
        return {name: _plain(member) for name, member in value.items()}
    if kind == "L":
        return list(map(_plain, value))
    return int(Decimal(value)) if kind == "N" else None if kind == "NULL" else value


def _failed_for(error: AwsError, *reasons: str) -> bool:
    details = getattr(error.__cause__, "response", {}).get("CancellationReasons", [])
    codes = error.code.removesuffix("Exception"), *(detail.get("Code") for detail in details)
    return any(code in reasons for code in codes)
