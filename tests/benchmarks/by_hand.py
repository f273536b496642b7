"""The baselines: one integration's happy path, written by hand with boto3 and requests.

It makes the dispatcher's AWS calls with items of the same fields, and the same signed POST. It
checks nothing, logs nothing and has no templates.
"""

import hashlib
import hmac
import json
import time
from datetime import UTC, datetime
from uuid import uuid4

import boto3
import requests
from aws_lambda_powertools.utilities.batch import (
    BatchProcessor,
    EventType,
    process_partial_response,
)
from boto3.dynamodb.types import TypeDeserializer, TypeSerializer

serialize, deserialize = TypeSerializer().serialize, TypeDeserializer().deserialize


class ByHand:
    def __init__(self, endpoint, table, bundle):
        self.dynamodb = boto3.client("dynamodb", endpoint_url=endpoint, verify=bundle)
        self.table = table
        self.session = requests.Session()
        self.session.trust_env, self.session.verify = False, bundle
        self.processor = BatchProcessor(EventType.SQS)

    def handle(self, event):
        integrations = {}
        for record in event["Records"]:
            self.fulfil(record["body"], integrations)

    def handle_with_powertools(self, event):
        integrations = {}
        response = process_partial_response(
            event, lambda record: self.fulfil(record.body, integrations), self.processor
        )
        assert response == {"batchItemFailures": []}

    def fulfil(self, text, integrations):
        message = json.loads(text)
        request, name = message["operationRequest"], message["licenseProviderDefinitionId"]
        order_id, now = request["checkout"]["orderId"], datetime.now(UTC).isoformat()[:23] + "Z"
        digest = hashlib.sha256(f"{order_id}{request['licenseId']}".encode()).hexdigest()
        own_id, partition = digest[:40], f"order#hand#{digest[:24]}"
        keys = [
            {"pk": partition, "sk": f"fulfillment#{own_id}"},
            {"pk": f"licence#hand#{digest[:32]}", "sk": "licence"},
            {"pk": partition, "sk": "order"},
        ]
        assert not self._read(keys)
        if name not in integrations:
            wanted = [
                {"pk": "customer#demo", "sk": f"integration#{name}"},
                {"pk": f"gate#demo#{name}", "sk": "breaker"},
            ]
            integrations[name] = json.loads(self._read(wanted)[0]["definition"])

        entry = {"id": own_id, "operation": "create", "acceptedAt": now, "status": "IN_PROGRESS"}
        entry |= {"waiting": False, "stopped": False}
        due = {"dueAt": now, "dueShard": 1, "sweepAt": int(time.time()) + 10**6}
        listed = {"listName": "hand#IN_PROGRESS", "listPosition": f"{now}#{own_id}"}
        shared = {"customerId": "demo", "orderId": order_id, "acceptedAt": now, **listed}
        fulfillment = keys[0] | shared | {"id": own_id, "integrationId": name, "message": text}
        fulfillment |= {"licenseId": request["licenseId"], "operation": "create", "updatedAt": now}
        fulfillment |= {"lineItemId": "1", "lineItemCount": 1, "status": "IN_PROGRESS"}
        fulfillment |= dict.fromkeys(("attempts", "failures", "interruptions", "overflows"), 0)
        fulfillment |= dict.fromkeys(("waiting", "hasFailed", "inDoubt", "cutShort"), False)
        licence = keys[1] | {"unfinished": [entry], "purchases": [], "canceledLines": []}
        order = keys[2] | shared | due | {"id": digest[:24], "status": "PROCESSING"}
        order |= {"hasFailed": False, "refundAnnounced": False, "announced": []}
        lease = self._write(
            [order, fulfillment | due | {"extracted": {}}, licence | {"values": {}}]
        )

        url, body, reply = self._post(integrations[name], request, own_id)
        codes = [licence["key"] for licence in reply.json()["licenses"]]
        attempt = {"pk": partition, "sk": f"attempt#{own_id}#000001", "number": 1, "url": url}
        attempt |= {"startedAt": now, "durationMs": 1, "httpStatus": reply.status_code}
        attempt |= {"requestExcerpt": body, "replyExcerpt": reply.text, "expiresAt": 2 * 10**9}
        fulfillment |= {
            "status": "SUCCEEDED",
            "attempts": 1,
            "extracted": {"activationCode": codes},
        }
        licence |= {"unfinished": [], "lastCreated": entry, "values": {"ActivationCode": codes}}
        self._write([fulfillment, licence], lease, unchecked=[attempt])

    def _post(self, integration, request, own_id):
        signed = {
            "$.checkout.orderId": request["checkout"]["orderId"],
            "$.fulfillmentId": request["licenseId"],
            "$.user.email": request["user"]["email"],
        }
        canonical = json.dumps(signed, separators=(",", ":"), ensure_ascii=False)
        headers = integration["httpHeaders"] | {
            "Content-Type": "application/json",
            "Idempotency-Key": own_id,
            "X-Nexway-Signature": hmac.digest(b"0" * 64, canonical.encode(), "sha256").hex(),
        }
        parts = {key: request[key] for key in ("checkout", "user", "product")}
        body = json.dumps({"fulfillmentId": request["licenseId"], **parts})
        url = f"{integration['baseUrl']}/licenses/new"
        reply = self.session.post(url, body, headers=headers, auth=("shop", "password"), timeout=10)
        reply.raise_for_status()
        return url, body, reply

    def _read(self, keys):
        request = {self.table: {"Keys": list(map(_wire, keys)), "ConsistentRead": True}}
        items = self.dynamodb.batch_get_item(RequestItems=request)["Responses"][self.table]
        return [{name: deserialize(value) for name, value in item.items()} for item in items]

    def _write(self, items, lease=None, unchecked=()):
        revision = uuid4().hex
        held = "revision = :old" if lease else "attribute_not_exists(pk)"
        condition = {
            "ConditionExpression": f"{held} OR revision = :new",
            "ExpressionAttributeValues": _wire(
                {":new": revision} | ({":old": lease} if lease else {})
            ),
        }
        puts = [
            {"TableName": self.table, "Item": _wire(item | {"format": 1, "revision": revision})}
            | (condition if item in items else {})
            for item in (*items, *unchecked)
        ]
        self.dynamodb.transact_write_items(TransactItems=[{"Put": put} for put in puts])
        return revision


def _wire(item):
    return {name: serialize(value) for name, value in item.items()}
