from random import Random

from hypothesis import given
from hypothesis import strategies as st

from testbed_controllers.consistency.versions import UpdateLog


@given(st.integers(0, 10**6))
def test_updates_come_out_once_and_after_all_that_their_authors_had_seen(seed):
    random, logs, made = Random(seed), [UpdateLog(me, 4) for me in range(4)], []
    for step in range(40):
        author = logs[random.randrange(3)]
        author.merge(random.sample(made, len(made) // 2))
        made.append(author.append(step, 0))
    arriving, applied = random.sample(made * 2, len(made) * 2), []
    for start in range(0, len(arriving), 7):
        applied += logs[3].merge(arriving[start : start + 7])
    assert sorted(update.op for update in applied) == list(range(40))
    for place, update in enumerate(applied):
        before = [sum(earlier.origin == origin for earlier in applied[:place]) for origin in range(4)]
        assert all(have >= need for have, need in zip(before, update.seen, strict=True))
