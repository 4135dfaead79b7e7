"""When a server asks to be tried again."""

import math
import time
from collections.abc import Mapping
from email.utils import parsedate_to_datetime


def retry_after(headers: Mapping[str, str] | None) -> float:
    """The seconds that a Retry-After header asks for, as a count or as a date; else 0."""
    text = (headers or {}).get("Retry-After", "")
    try:
        seconds = float(text)
    except ValueError:
        try:
            seconds = parsedate_to_datetime(text).timestamp() - time.time()
        except ValueError:
            return 0
    return seconds if 0 < seconds < math.inf else 0
