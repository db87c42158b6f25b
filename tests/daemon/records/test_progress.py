import logging
from itertools import count

from floodedge.records.progress import AT_ONCE, with_progress


def test_a_long_pass_says_how_far_it_has_come_and_a_short_one_is_silent(caplog):
    caplog.set_level(logging.INFO)
    items = range(4 * AT_ONCE)
    for seconds, told in ((1, []), (6, ["Replaying: 50 % done, about 12s left."])):
        assert list(with_progress("Replaying", iter(items), len(items), count(0, seconds).__next__)) == [
            *items
        ]
        assert caplog.messages == told
