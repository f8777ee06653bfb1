"""Hands a command line to `server.py`, and ends with its exit status."""

import marshal
import os
import socket
import sys

with socket.socket(socket.AF_UNIX) as link:
    link.connect(sys.argv[1])
    socket.send_fds(link, [b"."], [0, 1, 2])
    link.sendall(marshal.dumps((sys.argv[2:], os.getcwd(), dict(os.environ))))
    link.shutdown(socket.SHUT_WR)
    sys.exit(int(link.recv(16)))
