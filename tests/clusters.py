"""A Dask cluster of processes on this machine."""

import contextlib
import subprocess
import sys

import pytest


@contextlib.contextmanager
def dask_command(folder, *words):
    folder.mkdir()
    command = [
        sys.executable,
        "-m",
        "dask",
        *words,
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def two_workers(tmp_path):
    """The scheduler's address, and the workers' processes."""
    distributed = pytest.importorskip("distributed")
    file = tmp_path / "scheduler.json"
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            dask_command(
                tmp_path / "scheduler", "scheduler", "--port", "0", "--scheduler-file", file
            )
        )
        with distributed.Client(scheduler_file=file, timeout=60) as client:
            address = client.scheduler.address
            flags = "worker", address, "--nthreads", "1", "--no-nanny"
            workers = [stack.enter_context(dask_command(tmp_path / name, *flags)) for name in "ab"]
            client.wait_for_workers(2, timeout=60)
        yield address, workers
