"""Read records from data files as loggers, agencies and spreadsheets write them.

    sources -> tables -> time_columns, stamps, timeline  -> extract -> merging -> Record
                      -> matching, numbers, missing      ->

Nothing here guesses in silence: a doubt is a DataError that names the key which settles it, and an
assumption is a line of the record's account.
"""

from floodedge.records.reader import read_and_tell, read_record
from floodedge.records.record import Column, Record

__all__ = ["Column", "Record", "read_and_tell", "read_record"]
