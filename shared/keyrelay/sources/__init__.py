"""Sources: shops whose own webhooks drive fulfillment.

Each sender has a module that follows `Shop` in `receiver.py`, and a `SourceType`. The modules of
the same names in `notifications/schemes` send webhooks in those senders' formats.
"""
