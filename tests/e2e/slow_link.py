"""A TCP relay on loopback that passes only so many bytes a second towards its client."""

import socket
import threading
import time


class SlowLink:
    def __init__(self, target_port, bytes_per_second=None):
        self.target_port, self.bytes_per_second = target_port, bytes_per_second
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        while True:
            client, _ = self.listener.accept()
            try:
                server = socket.create_connection(("127.0.0.1", self.target_port))
            except OSError:
                client.close()
                continue
            for ends in (client, server, False), (server, client, True):
                ends[1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=self.pump, args=ends, daemon=True).start()

    def pump(self, source, sink, slow):
        try:
            while piece := source.recv(16384):
                sink.sendall(piece)
                if slow and self.bytes_per_second:
                    time.sleep(len(piece) / self.bytes_per_second)
            sink.shutdown(socket.SHUT_WR)
        except OSError:
            source.close()
