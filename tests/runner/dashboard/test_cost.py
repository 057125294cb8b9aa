import time

from hypothesis import given
from hypothesis import strategies as st

from macrorep.dashboard import progress
from macrorep.dashboard.budget import Budget, Budgets
from macrorep.support.events import Progress


@given(st.lists(st.tuples(st.floats(0, 5), st.floats(0, 3)), min_size=1, max_size=300))
def test_work_stays_within_its_share_however_often_it_is_asked_for(requests):
    now = spent = 0.0
    budget = Budget(0.01, max_credit=0.5, meter=lambda: now, clock=lambda: now)
    for pause, cost in requests:
        now += pause
        if budget.allows():
            assert spent <= 0.5 + 0.01 * now + 1e-9
            with budget.spending():
                now += cost
            spent += cost
    now += 100 * 3.01
    assert budget.allows()


def test_costly_estimates_do_not_hold_up_the_counts(monkeypatch):
    used = 0.0
    monkeypatch.setattr(time, "thread_time", lambda: used)
    budgets = Budgets()
    with budgets.answers.spending(), budgets.estimates.spending(overhead=60):
        used += 60
    assert budgets.answers.allows()
    assert not budgets.estimates.allows()


def test_a_scenario_that_was_only_timed_early_is_waiting():
    tracker = progress.ProgressTracker()
    for name, results in {"last": 1, "first": 60}.items():
        tracker.added(name, 100)
        for _ in range(results):
            tracker.computed(name, 1, 0, 0.0)
    states = [count.state for count in tracker.counts({"first": 100, "last": 100})]
    assert states == ["running", "waiting"]


def test_time_left_is_that_of_sharing_the_workers_equally():
    # Two workers share 20 s and 60 s of work: the first ends after 20 s, the second 20 s later.
    tracker = progress.ProgressTracker()
    for name, replications in {"short": 30, "long": 70, "over": 10}.items():
        tracker.added(name, replications)
        tracker.computed(name, 10, 1, 1.0)
    counts = tracker.counts({"short": 100, "long": 100, "over": 100, "untried": 0})
    assert [(count.done, count.failed) for count in counts] == [(79, 1), (39, 1), (99, 1)]
    run_progress = Progress(30, 110, 3, 2, 40.0)
    assert progress.times_left(counts, counts, run_progress) == ["20 s", "40 s", None]
