"""Many runs under one stored budget."""

import doctest
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import pytest

import ldp_sim
from ldp_sim import Broadcast, InputError, PrivacyError, Study
from ldp_sim.runtime.spending import Spending
from tests.support import ROOT
from tests.tasks import own

pytestmark = pytest.mark.filterwarnings("ignore::ldp_sim.InputWarning")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def opened(epsilon=2, graph="karate", out="study", **options):
    return Study(graph, epsilon, out=out, engine="inline", **options)


def test_the_budget_outlasts_the_study_and_the_graph_is_read_once():
    nx.write_edgelist(nx.karate_club_graph(), "g.txt", data=False)
    with opened(graph="g.txt") as study:
        assert study.run("degree-counts", epsilon=0.5).check(pairs=3).ok
        os.rename("g.txt", "moved.txt")
        assert set(study.run(["degree-core", "rr-core"], epsilon=1).parts) == {"degree-core", "rr-core"}
    again = opened(None, "moved.txt")
    assert (again.epsilon, again.spent, again.remaining) == (2, 1.5, 0.5)
    with pytest.raises(PrivacyError, match=r"only 0\.5 of"):
        again.run("degree-core", epsilon=0.6)
    assert sorted(os.listdir("study")) == [*(each["folder"] for each in again.questions), "private"]
    with pytest.raises(InputError, match=r"holds a study\. Load one .* study/1-degree-counts"):
        ldp_sim.load("study")
    for _ in range(5):
        again.run("degree-core", epsilon=0.1, evaluate=False)
    assert study.remaining == 0
    with pytest.raises(PrivacyError):
        study.run("degree-core", epsilon=1e-6)


def test_bad_input_is_free_and_a_failure_is_charged():
    class Failing(own.Taskless):
        def server(self):
            charged = json.loads(Path("study/private/study.json").read_text())["questions"]
            yield Broadcast()
            raise KeyError(f"{len(charged)} charged")

    class Bounded(own.Taskless):
        def degree_bound(self):
            return 3

    study = opened()
    for protocol, options in [("none", {}), ("mean", {}), (Bounded, {}), ("rr-core", {"network": "9g"})]:
        with pytest.raises(InputError):
            study.run(protocol, epsilon=1, **options)
    assert study.remaining == 2
    with pytest.raises(ldp_sim.ProtocolError, match="1 charged"):
        study.run(Failing, epsilon=1.5)
    assert opened().remaining == 0.5


def test_a_stopped_question_is_completed_at_no_further_cost():
    class Stop(ldp_sim.Progress):
        def round(self, figures):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        opened(seed=1, progress=Stop()).run("threshold-core", epsilon=2)
    whole = opened(seed=1, out=False).run("threshold-core", epsilon=2)
    assert ldp_sim.resume("study/1-threshold-core").transcript.digest == whole.transcript.digest
    assert opened().spent == 2 and os.listdir() == ["study"]


def test_with_a_seed_no_two_questions_share_noise():
    def noise(study, **seed):
        return (
            study.run(own.Taskless, epsilon=0.1, **seed).transcript.round(1).replies.messages.degree.tolist()
        )

    first = opened(seed=1)
    drawn = [noise(first), noise(first), noise(opened(seed=1)), noise(opened(), seed=1)]
    assert len(set(map(tuple, drawn))) == 4
    assert noise(opened(seed=1, out="other")) == drawn[0]


def test_rivals_never_overspend_together():
    def spend(_):
        try:
            return Spending("study", 1.0, "graph").charge("any", 0.1)[0]
        except PrivacyError:
            return 0

    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(spend, range(24))) == [0] * 14 + [*range(1, 11)]


def test_a_study_is_bound_to_its_graph_its_budget_and_its_file():
    path = Path("study/private/study.json")
    opened()
    older = path.read_text()
    opened().run("degree-core", epsilon=1)
    for options, cause in [
        ({"graph": "path:n=34"}, "another graph"),
        ({"weight_range": (1, 7)}, "another graph"),
        ({"epsilon": 3}, "cannot change"),
        ({"epsilon": None, "out": "new"}, "needs its budget"),
        ({"out": "study/1-degree-core"}, "already holds a run"),
    ]:
        with pytest.raises(InputError, match=cause):
            opened(**options)
    negative = path.read_text().replace('"epsilon": 1.0', '"epsilon": -1.0')
    for text, cause in [(older, "older copy"), (negative, "damaged"), ("", "damaged")]:
        path.write_text(text)
        with pytest.raises(InputError, match=cause):
            opened().run("rr-core", epsilon=1)
    shutil.rmtree("study/private")
    with pytest.raises(InputError, match="budget is missing"):
        opened()


def test_the_examples_in_the_manual_run():
    failed, attempted = doctest.testfile(str(ROOT / "docs" / "runs.md"), module_relative=False)
    assert attempted and not failed


def test_all_that_remains_can_be_asked_for():
    for parts in range(17, 30):
        study = ldp_sim.Study("karate", 1.1, out=False, engine="inline")
        study.run("degree-counts", epsilon=1.1 / parts, evaluate=False)
        study.run("degree-counts", epsilon=study.remaining, evaluate=False)
        assert study.remaining == 0


def test_a_question_that_could_not_be_scored_is_refused_before_it_is_charged():
    study = opened()
    with pytest.raises(InputError, match="--attributes"):
        study.run("communities", epsilon=1, settings={"labels": "club"})
    assert study.remaining == 2
