"""The command with a Ray of its own: what it connects to, and what is left when it is stopped."""

import json
import os
import random
import re
import signal
import subprocess
import sys
import warnings

import numpy as np
import pytest

import ldp_sim
from ldp_sim.experiments.journal import FILE_NAME
from tests.runtime.cluster import isolated
from tests.runtime.support import (
    GRAPH,
    ONE_BY_ONE,
    assert_all_end,
    beyond_loopback,
    descendants,
    is_running,
    launch,
    outcome,
    rounds_in,
    traced,
    wait_for_round,
    wait_until,
)

RAY_NOISE = "INFO|WARN|raylet|Warning"
SLOW = ["--protocol", ONE_BY_ONE, "--set", "rounds=100", "--set", "pause=0.01", "--epsilon", 1, "--seed", 3]


# With these settings Ray warns of a crowd from 12 workers on, and every moment of the start is shown.
CROWDED = """
import time
from ldp_sim.runtime.progress import Waiting
from ldp_sim.runtime.ray import session
from ldp_sim.runtime.ray.local import start
session.local_cpus = lambda: 1
start.ENVIRONMENT["RAY_worker_maximum_startup_concurrency"] = "1"
Waiting.seconds = property(lambda _: time.monotonic())
"""


def test_an_actor_for_each_vertex_is_quiet_and_listens_and_connects_on_loopback_only(cli, tmp_path):
    words = ["run", "path:n=13", "--protocol", "threshold-core", "--epsilon", 90, "--seed", 1, "--json"]
    # An address in the environment must not draw the run to another Ray.
    environment = {**os.environ, "RAY_ADDRESS": "127.0.0.1:9", "HOME": str(tmp_path)}
    where = {"prefix": traced(tmp_path / "trace"), "cwd": tmp_path, "env": environment}
    status, out, err = outcome(launch(*words, "--actor-per-vertex", first=CROWDED, **where))
    assert status == 0 and (json.loads(out)["engine"], json.loads(out)["actors"]) == ("ray", 13), err
    assert json.loads(out)["transcript_digest"] == cli(*words, "--engine=inline").json["transcript_digest"]
    assert "--address auto" in err and not re.search(RAY_NOISE, err), err
    assert re.search(r"Started \d+ of 14 actors", err)
    assert not (tmp_path / ".ray").exists()
    assert beyond_loopback(tmp_path / "trace") == []


ON_AN_UNTESTED_RAY = """
import os, signal, ray, ldp_sim
from ldp_sim.runtime.ray.local import start as local_ray

class Stop(ldp_sim.Progress):
    def round(self, figures):
        os.kill(os.getpid(), signal.SIGKILL)

local_ray.TESTED_SERIES = "none"
ldp_sim.run("karate", epsilon=1, actors=1, progress=Stop())
"""


def test_an_untested_ray_starts_by_public_means_as_safely_though_the_caller_imported_it(tmp_path):
    with isolated(tmp_path) as cluster:
        cluster.add_host()
        # strace ends only when every process has, so this also shows that a killed driver leaves none.
        command = [*cluster.inside(), *traced(tmp_path / "trace"), sys.executable, "-c", ON_AN_UNTESTED_RAY]
        where = {"cwd": tmp_path, "env": os.environ | {"RAY_AUTH_MODE": "disabled"}, "timeout": 240}
        done = subprocess.run(command, capture_output=True, text=True, **where)
    assert done.returncode == -signal.SIGKILL, done.stderr
    assert beyond_loopback(tmp_path / "trace") == []


@pytest.fixture(scope="module")
def whole():
    """The digest of the undisturbed run."""
    settings = {"rounds": 100, "pause": 0.01}
    with warnings.catch_warnings(action="ignore"):
        result = ldp_sim.run(
            GRAPH, ONE_BY_ONE, epsilon=1, seed=3, settings=settings, engine="inline", out=False
        )
    return result.summary["transcript_digest"]


@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT", "SIGTERM", "raylet"])
def test_a_stopped_driver_or_a_dead_raylet_leaves_no_process_and_resumes(stop, whole, cli, tmp_path):
    folder, number = tmp_path / "run", random.Random(stop).randint(1, 12)
    process = launch("run", GRAPH, *SLOW, "--actors", 1, "--out", folder, start_new_session=True)
    wait_for_round(process, folder, number)
    # While it stands still, the run cannot end before it is stopped.
    (actor,), family = descendants(process.pid, "ray::VertexActor"), descendants(process.pid)
    actor.suspend()
    second = cli("resume", folder, "--protocol", ONE_BY_ONE)
    assert second.status == 2 and "Another process is writing" in second.err
    if stop == "raylet":
        next(member for member in family if is_running(member) and member.name() == "raylet").kill()
    else:
        actor.resume()
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if stop == "SIGINT" else os.kill)(process.pid, signal.Signals[stop])
    status, _, err = outcome(process)
    assert_all_end(family)
    assert status != 0 and "Traceback" not in err, err
    said = {"SIGKILL": "", "raylet": "The local Ray has died: its raylet"}.get(
        stop, f"ldp-sim resume {folder}"
    )
    assert said in err and number <= rounds_in(folder) < 100, err
    assert cli("inspect", folder, "--json").json["complete"] is False
    placement = [] if stop == "SIGKILL" else ["--engine", "inline"]
    resumed = cli("resume", folder, "--protocol", ONE_BY_ONE, *placement, "--json").json
    assert resumed["transcript_digest"] == whole
    assert resumed["engine"] == ("ray" if stop == "SIGKILL" else "inline")


def test_ctrl_c_while_ray_starts_is_as_clean(tmp_path):
    process = launch("run", GRAPH, *SLOW, "--out", tmp_path / "run", start_new_session=True)
    # After the forker, the GCS, the raylet and two agents, workers start during the driver's handshake.
    wait_until(lambda: len(descendants(process.pid)) >= 6, "the first workers")
    family = descendants(process.pid)
    os.killpg(process.pid, signal.SIGINT)
    status, _, err = outcome(process)
    assert status == 130 and not re.search("Traceback|[Rr]aylet", err), err
    assert_all_end(family)


def test_a_raylet_that_dies_while_the_actors_start_is_reported_at_once():
    class Kill(ldp_sim.Progress):
        def stage(self, text):
            if "vertex actor" in text:
                next(member for member in descendants() if member.name() == "raylet").kill()

    before = set(descendants())
    with pytest.raises(ldp_sim.RunError, match="The local Ray has died: its raylet"):
        ldp_sim.run("karate", epsilon=5, actors=1, out=False, progress=Kill())
    assert set(descendants()) <= before


def test_a_raylet_that_dies_during_a_sweep_is_named(tmp_path):
    scenario, journal = tmp_path / "long.toml", tmp_path / "sweep" / FILE_NAME
    scenario.write_text('graphs = ["karate"]\nprotocols = ["degree-core"]\nepsilons = [1]\nrepeats = 50000\n')
    process = launch("sweep", scenario, "--out", journal.parent)
    wait_until(lambda: journal.exists() and journal.read_text().count("\n") > 2, "the first trials")
    family = descendants(process.pid)
    next(member for member in family if is_running(member) and member.name() == "raylet").kill()
    status, _, err = outcome(process)
    assert status == 1 and "The local Ray has died: its raylet" in err and "Traceback" not in err, err
    assert_all_end(family)


def test_running_out_of_memory_is_one_line(cli, monkeypatch):
    monkeypatch.setattr("ldp_sim.runtime.job.new_key", lambda _: np.empty(2**60, np.int8))
    done = cli("run", "karate", "--epsilon", 5, "--engine", "inline")
    assert done.status == 1 and done.err.splitlines()[-1].startswith(
        "Error: Out of memory (Unable to allocate"
    )


LEFT_AS_FOUND = """
import glob, logging, os, random, resource, signal, sys
import numpy as np, psutil
import ldp_sim

def state():
    loggers = [(log.level, log.propagate, log.handlers[:]) for log in map(logging.getLogger, ["", "ray"])]
    hooks = sys.excepthook, signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT)
    chance = random.getstate(), np.random.get_state()[1].tolist()
    return loggers, logging.getLogRecordFactory(), hooks, chance, dict(os.environ)

def settings():
    private, core = sys.modules["ray"]._private, sys.modules["ray._raylet"]
    constants = private.ray_constants
    has_token = core.get_authentication_mode() == core.AuthenticationMode.TOKEN
    is_quiet = private.ray_logging.stdout_deduplicator.skip_re is not None
    return constants.ENABLE_RAY_CLUSTER, constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV, has_token, is_quiet

class Look(ldp_sim.Progress):
    def round(self, figures):
        assert settings() == (False, False, True, True)
        folder = os.path.dirname(os.environ["LDP_SIM_FORKER"])
        assert os.stat(folder).st_mode & 0o777 == 0o700 and glob.glob(folder + "/*/session_latest")
        actors = [one for one in psutil.Process().children(True) if one.name().startswith("ray::Vertex")]
        assert [one.rlimit(resource.RLIMIT_NOFILE)[0] for one in actors] == [2048]

resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 2048))
os.environ["RAY_AUTH_MODE"] = "disabled"
logging.basicConfig(level=logging.INFO)
before = state()
ldp_sim.run("karate", epsilon=5, engine="inline")
ldp_sim.core_number("karate", epsilon=5)
assert "ray" not in sys.modules
# The first run imports Ray, and the second finds it imported with the caller's settings, and fails.
for protocol, wanted in (("hindex-core", {}), (sys.argv[1], {"fault": "vertex"})):
    try:
        result = ldp_sim.run("karate", protocol, epsilon=9, settings=wanted, actors=1, progress=Look())
        assert not wanted and result.summary["engine"] == "ray"
    except ldp_sim.ProtocolError as error:
        assert wanted and "failed in round 3" in str(error)
    for old, new in zip(before, state()):
        assert old == new, (old, new)
    assert settings() == (True, True, False, False)
    assert not sys.modules["ray"].is_initialized() and not psutil.Process().children()
"""


def test_ray_is_private_and_python_callers_find_their_process_as_they_left_it_even_after_an_error(tmp_path):
    command = [sys.executable, "-c", LEFT_AS_FOUND, ONE_BY_ONE]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=240)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
