"""Worker processes: the same picture from any number, and a clean end whatever happens."""

import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from phong_shading.core.base.errors import Cancelled, PhongError
from phong_shading.core.parallel import crew
from phong_shading.core.parallel.workers import Workers
from phong_shading.core.render.film import Pass
from phong_shading.core.scene.description import Outlines
from support import plain, processes

SCENE = plain.random_scene(
    3, 96, samples=4, use_shadows=True, use_ao=True, ao_samples=2, outlines=Outlines()
)


def spread(count=2, **options):
    workers = Workers(count, **options)
    workers.expect(1)
    return workers


def pids():
    return {member._process.pid for member in crew._started}


def picture(workers):
    return plain.picture(SCENE, workers=workers, tile=(24, 24))


@pytest.fixture(scope="module")
def alone():
    return plain.picture(SCENE, threads=1)


@pytest.mark.parametrize("count", [2, 3])
def test_any_number_gives_the_same_bits_and_they_stay_for_the_next_job(alone, count):
    assert np.array_equal(picture(spread(count)), alone)
    first = pids()
    assert np.array_equal(picture(spread(count)), alone)
    assert pids() == first and len(first) == count


def test_a_small_job_starts_no_process():
    crew.dismiss()
    plain.passes(plain.random_scene(0), Pass.DEPTH, threads=4)
    assert not pids()


def test_arrays_are_shared_and_copied_once():
    arena, array = crew.arena(), np.arange(1 << 16)
    first, second = (arena.mapping.load(arena.share([array, n])[0])[0] for n in (1, 2))
    assert np.shares_memory(first, second) and np.array_equal(first, array)


def test_a_killed_workers_tiles_are_done_again(alone):
    def kill_one(fraction):
        if not killed:
            killed.append(min(pids()))
            os.kill(killed[0], signal.SIGKILL)

    killed = []
    assert np.array_equal(picture(spread(on_progress=kill_one)), alone)
    assert killed[0] not in pids()


def test_an_item_that_kills_every_worker_is_an_error():
    workers = spread()
    with pytest.raises(PhongError, match="keep being killed"):
        workers.finish(workers.map(signal.raise_signal, [signal.SIGKILL] * 2))


def test_a_workers_lack_of_memory_is_ours():
    workers = spread()
    with pytest.raises(MemoryError):
        workers.finish(workers.map(np.ones, [1 << 50] * 2))


def test_a_cancelled_job_leaves_the_workers_fit_for_the_next(alone):
    fractions = []
    with pytest.raises(Cancelled):
        picture(spread(should_stop=lambda: bool(fractions), on_progress=fractions.append))
    assert np.array_equal(picture(spread()), alone)


@pytest.mark.parametrize("python", ["/no/such/python", "/bin/false"])
def test_if_workers_cannot_start_the_job_is_done_here(alone, monkeypatch, python):
    crew.dismiss()
    monkeypatch.setattr(sys, "executable", python)
    workers = spread()
    assert np.array_equal(picture(workers), alone) and workers.failure


KILLED_MIDWAY = """
import os, signal, time
from phong_shading.core.parallel import crew
from phong_shading.core.parallel.workers import Workers

def die(fraction):
    print("workers:", *(member._process.pid for member in crew._started), flush=True)
    os.kill(os.getpid(), signal.SIGKILL)

workers = Workers(2, on_progress=die)
workers.expect(1)
workers.finish(workers.map(time.sleep, [0.5, 600, 600, 600]))
"""


def test_nothing_outlives_a_killed_blender(tmp_path):
    def is_running(pid):
        try:
            return Path(f"/proc/{pid}/stat").read_text().rsplit(")")[-1].split()[0] != "Z"
        except OSError:
            return False

    said = processes.script(KILLED_MIDWAY, check=False, TMPDIR=tmp_path).stdout
    children = said.split("workers:")[1].split()
    for _ in range(200):
        time.sleep(0.05 * any(map(is_running, children)))
    assert len(children) == 2 and not any(map(is_running, children))
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
