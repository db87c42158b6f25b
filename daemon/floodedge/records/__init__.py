"""Read records from data files as loggers, agencies and spreadsheets write them, and replay them.

    formats -> tables -> timestamps, values -> series -> Record -> playback

Nothing here guesses without saying so. An ambiguity raises a DataError that names the key which settles it.
An assumption becomes a line of the record's account.
"""

from floodedge.records.reader import read_and_report, read_record
from floodedge.records.record import Column, Record

__all__ = ["Column", "Record", "read_and_report", "read_record"]
