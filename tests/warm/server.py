"""Imports the simulator once, and forks for each client: server.py LISTENING_DESCRIPTOR.

It ends when its standard input is closed.
"""

import contextlib
import fcntl
import gc
import marshal
import os
import runpy
import select
import signal
import socket
import sys
import threading
import types
from importlib import import_module
from pathlib import Path

import mpi4py


def warm_up():
    """All that a run does before it loads its kernels, but for starting MPI."""
    mpi4py.rc.initialize, mpi4py.rc.finalize = False, True  # a parallel h5py imports it
    for name in ("cli", "api", "running.job", "engines.vector.engine", "engines.event.engine"):
        import_module(f"mpikmc.{name}")
    import_module("mpikmc_analysis.reports")
    import_module("numba.core.registry").cpu_target.target_context.refresh()
    mpi4py.rc.initialize = True
    gc.freeze()


def serve(listener):
    """Returns only in a new process, with the connection to its client."""
    while listener in select.select([listener, sys.stdin], [], [])[0]:
        client, _ = listener.accept()
        if not os.fork():
            listener.close()
            return client
        client.close()
        os.waitpid(-1, os.WNOHANG)
    with contextlib.suppress(ChildProcessError):
        while True:
            os.wait()
    os._exit(0)


def supervise(worker, client):
    """Tell the client how the worker ended. A client that is killed takes the worker along."""

    def follow():
        client.recv(1)
        with contextlib.suppress(ProcessLookupError):
            os.kill(worker, signal.SIGKILL)

    threading.Thread(target=follow, daemon=True).start()
    try:
        client.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1]))
    finally:
        os._exit(0)


def take_over(received, folder, environment, numbers):
    """Take the place of the client, whose files had those numbers."""
    spares = [fcntl.fcntl(file, fcntl.F_DUPFD, max(numbers) + 1) for file in received]
    for file in received:
        os.close(file)
    for spare, number in zip(spares, numbers, strict=True):
        os.dup2(spare, number)
        os.close(spare)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    if mpi := sys.modules.get("mpi4py.MPI"):
        mpi.Init_thread(mpi.THREAD_FUNNELED)  # as its import would have


def run(first, *rest):
    """As Python does with these arguments."""
    if first == "-c":
        sys.argv, sys.path[0] = [first, *rest[1:]], ""
        main = sys.modules["__main__"] = types.ModuleType("__main__")
        exec(rest[0], vars(main))
    elif first == "-m":
        sys.argv, sys.path[0] = list(rest), str(Path.cwd())
        runpy.run_module(rest[0], run_name="__main__", alter_sys=True)
    else:
        sys.argv, sys.path[0] = [first, *rest], str(Path(first).resolve().parent)
        runpy.run_path(first, run_name="__main__")


warm_up()
client = serve(socket.socket(fileno=int(sys.argv[1])))
request, files, *_ = socket.recv_fds(client, 1 << 20, 200)
if worker := os.fork():
    for file in files:
        os.close(file)
    supervise(worker, client)
client.close()
arguments, *surroundings = marshal.loads(request)
take_over(files, *surroundings)
run(*arguments)
