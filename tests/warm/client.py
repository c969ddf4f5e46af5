"""Stands in for `python ARGUMENTS`, which a server runs: client.py SOCKET... -- ARGUMENTS.

It hands over its folder, its environment and its open files, a launcher's among them, and ends
as the program ends. It imports next to nothing, since its point is to start quickly.
"""

import _signal
import _socket
import marshal
import os
import struct
import sys

split = sys.argv.index("--")
servers, arguments = sys.argv[1:split], sys.argv[split + 1 :]
rank = int(os.environ.get("PMI_RANK") or os.environ.get("OMPI_COMM_WORLD_RANK") or 0)
numbers = os.listdir("/proc/self/fd")  # noqa: PTH208
files = [int(number) for number in numbers if os.access(f"/proc/self/fd/{number}", os.F_OK)]

server = _socket.socket(_socket.AF_UNIX, _socket.SOCK_SEQPACKET)
server.connect(servers[rank % len(servers)])
request = marshal.dumps((arguments, os.getcwd(), dict(os.environ), files))  # noqa: PTH109
rights = _socket.SOL_SOCKET, _socket.SCM_RIGHTS, struct.pack(f"{len(files)}i", *files)
server.sendmsg([request], [rights])

status = int(server.recv(16))
if status < 0:
    if -status != _signal.SIGKILL:
        _signal.signal(-status, _signal.SIG_DFL)
    os.kill(os.getpid(), -status)
os._exit(status)
