"""A real nginx, and the package's configuration for it around a cluster."""

import functools
import re
import shutil
import socket
import subprocess
from contextlib import contextmanager

from harness import TESTS, Daemon, eventually, make_certificate
from ports import reserve_port


def is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running_nginx(home, port, recipe):
    """Around the recipe stands a timeout of a second, for nginx's own minute."""
    paths = "".join(f"{kind}_temp_path {home}/{kind};"
                    for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (home / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid nginx.pid; events {{}}
        http {{ access_log off; proxy_read_timeout 1s; {paths} {recipe} }}""")
    with subprocess.Popen([shutil.which("nginx"), "-p", home, "-c", "nginx.conf", "-e",
                           home / "nginx.log"]) as nginx:
        try:
            eventually(lambda: nginx.poll() is not None or is_open(port))
            assert nginx.poll() is None, (home / "nginx.log").read_text()
            yield
        finally:
            nginx.kill()


class Front:
    """Where clients reach the cluster."""

    def __init__(self, home):
        self.port = reserve_port()
        self.certificate, self.key = make_certificate(home, "DNS:localhost")
        self.url, self.e2b_url = f"https://127.0.0.1:{self.port}", f"https://localhost:{self.port}"


@contextmanager
def behind_nginx(cluster, start=Daemon):
    """Adds three nodes as the recipe's comment describes them, and yields the `Front`."""
    front, settings = Front(cluster.home), cluster.other_settings
    recipe = (TESTS.parent / "app/packaging/nginx.conf").read_text()
    for example, here in {
            "10.0.0.": "127.0.0.", "listen 443": f"listen 127.0.0.1:{front.port}",
            'preview.example.net"': f'preview.localhost:{front.port}"',
            "example.net": "localhost", "e2b.example.com": "localhost",
            "/etc/nginx/curfew.pem": front.certificate, "/etc/nginx/curfew.key": front.key}.items():
        recipe = recipe.replace(example, str(here))
    port_for = functools.cache(lambda _: str(reserve_port()))
    recipe = re.sub(r"(?<=[ :])74\d\d\b", lambda found: port_for(found[0]), recipe)
    listeners = "".join(re.findall(r"^#   (.*\n)", recipe, re.MULTILINE))
    for host in "127.0.0.1", "127.0.0.2", "127.0.0.3":
        cluster.other_settings = listeners.replace("127.0.0.1", host) + settings
        cluster.add(start=functools.partial(start, listen=f"{host}:{port_for('7411')}"))
    with running_nginx(cluster.home, front.port, recipe):
        yield front
