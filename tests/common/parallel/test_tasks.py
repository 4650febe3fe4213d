from support import slow
from support.sample_book import assert_same, run

from sojourn.common.parallel import tasks


@slow
def test_all_cores_are_taken_only_if_that_pays(sample_results, monkeypatch):
    shared = []
    completed = tasks.processes.completed
    monkeypatch.setattr(tasks.processes, "cpu_count", lambda: 2)
    monkeypatch.setattr(
        tasks.processes, "completed", lambda *x: shared.append(len(x[1])) or completed(*x)
    )
    monkeypatch.setattr(tasks, "_SECONDS_WORTH_SHARING", 1e6)
    assert_same(run(workers=None), sample_results)
    assert not shared
    monkeypatch.setattr(tasks, "_SECONDS_WORTH_SHARING", 0)
    monkeypatch.setattr(tasks, "_TRIAL_SECONDS", 1e-3)
    assert_same(run(workers=None), sample_results)
    assert len(shared) == 1
