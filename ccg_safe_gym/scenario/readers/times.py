"""Times in a table: numbers, dates, times of day and durations."""

import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from ccg_safe_gym.scenario.readers.tables import NUMBER

_CLOCK = re.compile(r"(?:(-?\d{1,6}) days?,? \+?)?(?:(\d{1,6}):)?(\d\d?):(\d\d(?:[.,]\d+)?)", re.ASCII)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def exact_time(cell: str) -> Decimal | None:
    """A number as it stands, and else the seconds of a duration or since 1970. None if it is none of these.

    A float would keep too few digits of a time since 1970. A date without a zone is taken for UTC.
    """
    if NUMBER.fullmatch(cell):
        number = cell.replace(",", ".")
        size = abs(float(number))
        return None if size >= 1e20 else Decimal(number if size else 0)
    if clock := _CLOCK.fullmatch(cell):
        days, hours, minutes = (int(part or 0) for part in clock.groups()[:3])
        return 60 * (60 * (24 * days + hours) + minutes) + Decimal(clock[4].replace(",", "."))
    return seconds_of_date(cell)


def seconds_of_date(cell: str) -> Decimal | None:
    """The seconds since 1970 of a date and time with the year first, to the microsecond."""
    if ":" not in cell:
        return None
    try:
        moment = datetime.fromisoformat(cell.replace("/", "-").removesuffix("UTC").strip())
    except ValueError:
        return None
    since = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH
    return Decimal(since // timedelta(microseconds=1)).scaleb(-6)
