"""Refuses every address but loopback, in the tests and in the processes that they start."""

import ipaddress
import sys


def check(event, args):
    if event in ("socket.connect", "socket.sendto"):
        host = args[1][0] if isinstance(args[1], tuple) else None
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = args[0]
    else:
        return
    if isinstance(host, bytes):
        host = host.decode()
    if host in (None, "", "localhost"):
        return
    try:
        if ipaddress.ip_address(host).is_loopback:
            return
    except ValueError:
        pass
    raise OSError(f"tests may reach loopback only, not {host}")


def install():
    sys.addaudithook(check)


if __name__ == "sitecustomize":
    install()
