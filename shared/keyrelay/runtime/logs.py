"""The one logger, set up so that no secret, licence key or buyer's detail reaches it."""

import logging
import traceback

from aws_lambda_powertools import Logger

from keyrelay.basics.errors import Unavailable

logger = Logger(service="keyrelay", utc=True, use_rfc3339=True)

# Below this level these libraries log request bodies, URLs and the text of errors.
for _library in ("aws_lambda_powertools", "botocore", "urllib3"):
    logging.getLogger(_library).setLevel(logging.ERROR)


def log_fault(message: str, error: Exception, **fields: object) -> None:
    """Log `Unavailable` as a warning, and anything else as an error.

    An unexpected error's text may quote data, so only its type and stack are logged.
    """
    if isinstance(error, Unavailable):
        logger.warning(message, extra={**fields, "cause": str(error)})
    else:
        frames = traceback.extract_tb(error.__traceback__)
        stack = [f"{frame.filename}:{frame.lineno} in {frame.name}" for frame in frames]
        logger.error(message, extra={**fields, "cause": type(error).__name__, "stack": stack})
