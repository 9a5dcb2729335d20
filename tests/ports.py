"""Ports on loopback that no other test is given, even while their server is down."""

import socket
from collections import deque

# Many more than one test needs, and few enough for the usual limit of 1,024 descriptors.
MOST_RESERVED = 200

_reservations: deque[socket.socket] = deque()


def reserve_port() -> int:
    """A server that sets SO_REUSEADDR can listen there. While none does, connections are refused.

    Linux does not pick a port to which a socket is bound, so one is kept bound without listening.
    """
    if len(_reservations) == MOST_RESERVED:
        _reservations.popleft().close()
    reservation = socket.socket()
    reservation.bind(("127.0.0.1", 0))
    reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    _reservations.append(reservation)
    return int(reservation.getsockname()[1])
