import logging

from edge_agent.system.logs import MAX_REMEMBERED, Throttle
from edge_agent.times import DAY


def passed(moments):
    """When a line got through, of those logged at (time, subject)."""
    times = iter([time for time, _ in moments])
    throttle = Throttle(lambda: next(times))
    line = {"msg": "dropped %s"}
    return [
        time for time, name in moments if throttle.filter(logging.makeLogRecord({**line, "subject": name}))
    ]


def test_a_fault_that_repeats_all_day_is_logged_ever_more_rarely():
    minutes = [time // 60 for time in passed([(time, "a") for time in range(0, DAY, 20)])]
    assert minutes == [0, 1, 5, 21, 85, 341, 701, 1061, 1421]


def test_another_subject_or_a_fault_that_returns_later_is_logged_at_once():
    assert passed([(0, "a"), (1, "b"), (2, "a"), (DAY, "a"), (DAY + 60, "a")]) == [0, 1, DAY, DAY + 60]


def test_endless_new_subjects_push_the_oldest_out_of_memory():
    flood = [(0, number) for number in range(MAX_REMEMBERED)]
    assert passed([(0, "a"), *flood, (1, "a"), (2, MAX_REMEMBERED - 1)])[-2:] == [0, 1]
