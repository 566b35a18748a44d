"""Starts a helper process for a heavy task, and is that process's main loop. See `workers.py` for why."""

import json
import os
import queue
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import psutil

from rhms.clinic.ingest.workers import Task, TaskReport, Worker

_IDLE_EXIT_S = 15.0
_REPORT_EVERY_S = 0.2
_STDIN = 0
_STDOUT = 1


def launch_helper(storage_root: Path, station_name: str, task_name: str) -> "subprocess.Popen[bytes]":
    """Start `rhms --help-with`, which wires up a station of its own and calls `run_helper`."""
    is_packaged = getattr(sys, "frozen", False)
    program = [sys.executable] if is_packaged else [sys.executable, "-P", "-m", "rhms"]
    return subprocess.Popen(
        [*program, "--help-with", task_name, str(storage_root), station_name],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        process_group=None if os.name == "nt" else 0,  # Ctrl+C is meant for its owner alone.
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def run_helper(task: Task) -> None:
    """Do the task until there is nothing left to do, or the owning process has stopped or died."""
    reports: queue.SimpleQueue[TaskReport] = queue.SimpleQueue()
    worker = Worker(task, reports.put)
    # The owner never writes, so this thread ends exactly when the owner closes the pipe or dies.
    owner_watch = threading.Thread(target=os.read, args=(_STDIN, 1), daemon=True)
    if task.niceness:
        with suppress(psutil.Error):
            psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", task.niceness))

    def report_to_owner() -> None:
        messages: list[object] = [reports.get() for _ in range(reports.qsize())]
        messages.append(asdict(worker.status))
        lines = [f"{json.dumps(message)}\n" for message in messages]
        os.write(_STDOUT, "".join(lines).encode())

    owner_watch.start()
    worker.start()
    last_busy_at = time.monotonic()
    try:
        while owner_watch.is_alive() and time.monotonic() - last_busy_at < _IDLE_EXIT_S:
            status = worker.status
            if status.is_heavy or status.waiting_count or not reports.empty():
                last_busy_at = time.monotonic()
            report_to_owner()
            owner_watch.join(_REPORT_EVERY_S)
    finally:
        worker.stop()
    report_to_owner()
