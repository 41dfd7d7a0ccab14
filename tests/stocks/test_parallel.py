import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from itertools import count, islice

import pytest
from stocks.chores import blas_threads, dies_on_three, dies_once, slower_first, threading_lock
from threadpoolctl import threadpool_limits

import sem_abundance as sa
from sem_abundance.parallel import executor, ordered_map


@pytest.mark.parametrize("jobs", [1, 2])
def test_results_keep_their_order_and_items_are_taken_lazily(jobs):
    endless = count()
    with executor(jobs) as workers:
        assert list(islice(ordered_map(workers, slower_first, endless), 50)) == [n**2 for n in range(50)]
        assert next(endless) <= 50 + workers.in_flight
        with pytest.raises(ValueError, match="seven"):
            list(ordered_map(workers, int, ["1", "seven"]))
    assert not multiprocessing.active_children()


def test_a_killed_worker_loses_nothing(tmp_path):
    items = [str(tmp_path / str(n)) if n in (5, 45) else "" for n in range(60)]
    with executor(2) as workers:
        assert list(ordered_map(workers, dies_once, items)) == items
    assert len(list(tmp_path.iterdir())) == 2


def test_a_worker_killed_or_stopped_while_it_answers():
    """Each answer overfills the pipe, so its writer is nearly always caught halfway."""

    def sizes():
        for number in range(120):
            if number % 20 == 19:
                for worker in multiprocessing.active_children()[:1]:
                    worker.terminate()
            yield 1_000_000 + number

    with executor(2) as workers:
        assert [len(answer) - 1_000_000 for answer in ordered_map(workers, bytes, sizes())] == list(range(120))
        next(ordered_map(workers, bytes, sizes()))
    assert not multiprocessing.active_children()


def test_it_serves_as_a_plain_executor():
    with executor(2) as workers:
        assert list(workers.map(pow, range(40), [2] * 40)) == [n**2 for n in range(40)]
        with pytest.raises(TypeError, match="pickle"):
            workers.submit(threading_lock).result()
        sleeping = [workers.submit(time.sleep, 600) for _ in range(3)]
        with pytest.raises(TimeoutError):
            sleeping[0].result(0)
    assert all(future.done() for future in sleeping)


def test_only_the_task_that_always_kills_its_worker_is_lost():
    with executor(2) as workers:
        assert list(ordered_map(workers, dies_on_three, range(6), lambda n: -n)) == [0, 1, 2, -3, 4, 5]
        late = list(ordered_map(workers, dies_on_three, range(-200, 10), lambda n: None))  # by then in batches
        assert late == [None if n == 3 else n for n in range(-200, 10)]
        with pytest.raises(sa.FitError, match="died each time"):
            list(ordered_map(workers, dies_on_three, [3]))


def test_workers_have_one_blas_thread_whether_forked_or_spawned(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    for threads in (threading.active_count(), 2):
        monkeypatch.setattr(threading, "active_count", lambda threads=threads: threads)
        with threadpool_limits(2), executor(2) as workers:
            assert list(ordered_map(workers, blas_threads, range(2))) == [{1}, {1}]


SLEEPER = """
import sys, time
from sem_abundance.parallel import executor, ordered_map
try:
    with executor(2) as workers:
        for _ in ordered_map(workers, time.sleep, [0, 600, 600, 600]):
            print("running", flush=True)
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("ctrl_c", [True, False])
@pytest.mark.parametrize("threads", [1, 2])
def test_no_worker_outlives_an_interrupted_or_killed_run(ctrl_c, threads, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    script = "import signal, threading; signal.signal(signal.SIGINT, signal.default_int_handler)"
    script += f"; threading.active_count = lambda: {threads}{SLEEPER}"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], start_new_session=True, **pipes) as run:
        try:
            assert run.stdout.readline() == "running\n"
            if ctrl_c:
                os.killpg(run.pid, signal.SIGINT)  # as a terminal does: to the workers too
            else:
                run.kill()
            _, errors = run.communicate(timeout=60)  # the pipes close only when every worker has gone
        except BaseException:
            os.killpg(run.pid, signal.SIGKILL)
            raise
    assert run.returncode == (130 if ctrl_c else -signal.SIGKILL)
    assert "Traceback" not in errors
    assert not list(tmp_path.iterdir())


def test_a_plain_fit_imports_no_library_that_it_does_not_need(tmp_path):
    (tmp_path / "a.csv").write_text("year,a,b\n" + "".join(f"{1990 + n},{9 + n},{5 + n + n % 3}\n" for n in range(12)))
    script = (
        "import sys, sem_abundance as sa, sem_abundance.parallel; sa.suggest(sys.argv[1]).fit()\n"
        "print(*sorted({'loky', 'rdata', 'pandas'} & set(sys.modules)))"
    )
    run = subprocess.run([sys.executable, "-c", script, tmp_path / "a.csv"], capture_output=True, text=True, check=True)
    assert not run.stdout.strip()


@pytest.mark.parametrize(
    ("jobs", "scheduler", "said"),
    [(0, None, "jobs is 0"), (1.5, None, "jobs is 1.5"), (2, "tcp://{}", "Give one"), (1, " ", "its address")],
)
def test_bad_arguments(deaf, jobs, scheduler, said):
    with pytest.raises(sa.SpecError, match=said):
        executor(jobs, scheduler and scheduler.format(deaf))


def test_a_scheduler_without_the_extra(monkeypatch, deaf):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(sa.SpecError, match=r'pip install "sem-abundance\[cluster\]"'):
        executor(scheduler=f"tcp://{deaf}")
