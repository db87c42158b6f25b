"""Keep the database within its limits. Readings around an alert go last: retraining needs floods."""

import sqlite3

from floodedge.config.gateway import Storage
from floodedge.times import DAY, LATEST

AROUND_ALERTS = 14 * DAY
SETTLED = 1000  # readings after a jump in time, before the jump is believed
BATCH_ROWS = 2000  # rows at a time, so that forecasting is never held up for long

_CALM = f"""NOT EXISTS (
    SELECT 1 FROM alerts
    WHERE alerts.time BETWEEN readings.time - {AROUND_ALERTS} AND readings.time + {AROUND_ALERTS}
)"""


def prune(connection: sqlite3.Connection, storage: Storage, newest: int, memory: int) -> bool:
    """Delete a little of what is due, and say whether there may be more."""
    # Ages count from the newest reading; but a clock that jumps by years must not empty the log.
    latest = f"SELECT min(time) FROM (SELECT time FROM readings ORDER BY id DESC LIMIT {SETTLED})"
    today = min(newest, (connection.execute(latest).fetchone()[0] or newest) + 30 * DAY)

    def delete(table: str, before: int, condition: str = "1") -> bool:
        oldest = f"SELECT rowid FROM {table} WHERE time < ? AND {condition} ORDER BY time LIMIT {BATCH_ROWS}"
        cutoff = min(before, newest - memory)  # a restart rebuilds the station from the rest
        return connection.execute(f"DELETE FROM {table} WHERE rowid IN ({oldest})", [cutoff]).rowcount > 0

    if (
        delete("forecasts", today - storage.keep_forecasts)
        or delete("nowcasts", today - storage.keep_forecasts)
        or delete("rain_forecasts", today - storage.keep_readings)
        or delete("readings", today - storage.keep_readings, _CALM)
    ):
        return True
    (used,) = connection.execute(
        "SELECT (page_count - freelist_count) * page_size "
        "FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
    ).fetchone()
    return used > storage.max_megabytes * 1e6 and (
        delete("forecasts", LATEST)
        or delete("nowcasts", LATEST)
        or delete("rain_forecasts", LATEST)
        or delete("readings", LATEST, _CALM)
        or delete("readings", LATEST)
    )
