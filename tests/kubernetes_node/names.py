"""usage: names.py ADDRESS

The cluster's DNS. It knows the addresses of Services, and nothing else.
"""

import json
import re
import socket
import struct
import subprocess
import sys

TYPE_A, NO_SUCH_NAME = 1, 3


def address_of(name: str) -> str | None:
    if not (service := re.fullmatch(r"([\w-]+)\.([\w-]+)\.svc\.cluster\.local", name)):
        return None
    found = subprocess.run(["kubectl", "--kubeconfig", "inner.kubeconfig", "get", "--raw",
                            f"/api/v1/namespaces/{service[2]}/services/{service[1]}"],
                           capture_output=True).stdout
    address: str = json.loads(found)["spec"].get("clusterIP", "None") if found else "None"
    return None if address == "None" else address


def answer(query: bytes) -> bytes:
    labels, end = [], 12
    while length := query[end]:
        labels.append(query[end + 1:end + 1 + length].decode())
        end += 1 + length
    address, record = address_of(".".join(labels)), b""
    if address and query[end + 2] == TYPE_A:
        record = struct.pack("!HHHIH", 0xc00c, TYPE_A, 1, 0, 4) + socket.inet_aton(address)
    flags = 0x8180 | (0 if address else NO_SUCH_NAME)
    return query[:2] + struct.pack("!5H", flags, 1, bool(record), 0, 0) + query[12:end + 5] + record


if __name__ == "__main__":
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind((sys.argv[1], 53))
        while True:
            question, client = server.recvfrom(512)
            server.sendto(answer(question), client)
