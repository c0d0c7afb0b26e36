"""One search on a real cluster."""

import exactlyap as el
from exactlyap.engines.parallel import sharing
from tests.support import (
    kill_when_busy,
    published,
)


def test_a_lost_worker_costs_no_verdict(cluster, monkeypatch):
    client, worker = cluster
    monkeypatch.setattr(sharing, "ALONE_SECONDS", 0)
    address = client.scheduler.address
    found = el.solve(published("paper_oscillator"), 4, engine="tree", scheduler=address, time_limit=100)
    assert (found.status, found.certified) == ("found", True)
    watcher = kill_when_busy(client, worker)
    hard = el.random_formula(150, answer="no", seed=1).system()  # long enough to keep both workers busy
    result = el.solve(hard, scheduler=address, time_limit=100)
    watcher.join()
    assert (result.status, result.certified, result.rule) == ("none", True, "tree")
    assert worker.wait(10) == -9
