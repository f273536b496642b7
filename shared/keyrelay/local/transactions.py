"""Make moto's transactions cost the same on a table of any size.

moto copies the whole table before each one, and rolls back by putting the copy in its place, which
also cuts off whoever reads the stream. Copying the items that the transaction names is enough.
"""

from copy import deepcopy
from typing import Any

from moto.dynamodb.models import DynamoDBBackend
from moto.dynamodb.models.dynamo_type import DynamoType

_moto_transact = DynamoDBBackend.transact_write_items


def speed_up_transactions() -> None:
    DynamoDBBackend.transact_write_items = _transact  # type: ignore[method-assign]


def _transact(self: Any, transact_items: list[dict[str, Any]]) -> None:
    actions = [action for item in transact_items for action in item.values()]
    keys = [action.get("Key") or action.get("Item", {}) for action in actions]
    names = {action.get("TableName") for action in actions}
    table = self.tables.get(names.pop()) if len(names) == 1 else None
    if not (table and table.stream_shard and all(key.keys() >= {"pk", "sk"} for key in keys)):
        return _moto_transact(self, transact_items)
    before = []
    for action, key in zip(actions, keys, strict=True):
        pk, sk = DynamoType(key["pk"]), DynamoType(key["sk"])
        item = table.items[pk].get(sk)
        before.append((pk, sk, deepcopy(item) if "UpdateExpression" in action else item))
    records = len(table.stream_shard.items)
    table.__deepcopy__ = lambda memo: table
    try:
        return _moto_transact(self, transact_items)
    except Exception:
        del table.stream_shard.items[records:]
        for pk, sk, item in before:
            table.items[pk].pop(sk, None)
            if item:
                table.items[pk][sk] = item
        raise
    finally:
        del table.__deepcopy__
