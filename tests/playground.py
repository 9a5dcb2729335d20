"""`./dev sandbox`: a daemon with a Docker of its own, previews, E2B and MCP, until Ctrl-C."""

import argparse
import signal
import subprocess
import sys

from engine import IMAGE, Docker, Unavailable, running
from harness import CURFEW

STOPS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}

SETTINGS = """
http.listen = "127.0.0.1:{http}"
caf.listen = "off"
preview.listen = "127.0.0.1:{preview}"
e2b.listen = "127.0.0.1:{e2b}"
log.level = "warning"
sandbox.engine = "unix://{socket}"

[policies.default]
idle_timeout = "10m"
max_concurrent_operations = 8

[policies.default.sandbox]
image = "{image}"
user = "user"
cwd = "/home/user"
suspend_after = "30s"
warm = 1
"""

WELCOME = """Curfew is ready, and its dashboard is at http://{http}/
Its sandboxes have BusyBox and bash, and no network. Ctrl-C removes everything.

To try it, paste this into another terminal:

  export PATH={programs}:$PATH CURFEW_URL={http}
  id=$(curfew sessions create)
  curfew exec $id -- sh -c 'echo "<h1>$((6 * 7))</h1>" > index.html; httpd -p 8000'
  curl -s {http}/v1/sessions/$id/ports -d '{{"port": 8000}}'

For a program that uses E2B's SDK:

  export E2B_API_URL=http://{e2b} E2B_SANDBOX_URL=http://{e2b} E2B_API_KEY=e2b_0

For an MCP client, use the URL http://{http}/mcp or this entry:

  {{"mcpServers": {{"curfew": {{"command": "{curfew}", "args": ["mcp", "--url", "{http}"]}}}}}}
"""


def serve(engine: Docker, ports: dict[str, int]) -> int:
    settings = engine.home / "curfew.toml"
    settings.write_text(SETTINGS.format(**ports, socket=engine.socket, image=IMAGE))
    with subprocess.Popen([CURFEW, "serve", "--config", settings], stdout=subprocess.PIPE,
                          text=True, start_new_session=True) as daemon:
        try:
            assert daemon.stdout
            if ready := daemon.stdout.readline().split()[2:]:
                print(WELCOME.format(**dict(word.split("=") for word in ready), curfew=CURFEW,
                                     programs=CURFEW.parent), flush=True)
            return daemon.wait()
        finally:
            daemon.terminate()


def stop(*_: object) -> None:
    """Only once, so that a second Ctrl-C does not cut the clean-up short."""
    for number in STOPS:
        signal.signal(number, signal.SIG_IGN)
    sys.exit(0)


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev sandbox", description=__doc__)
    for name, port in ("http", 7411), ("preview", 7410), ("e2b", 7409):
        parser.add_argument(f"--{name}", type=int, default=port, metavar="PORT")
    ports = vars(parser.parse_args())
    for number in STOPS:
        signal.signal(number, stop)
    engine = Docker()
    engine.is_detached = True
    try:
        with running(engine):
            return serve(engine, ports)
    except Unavailable as cause:
        sys.exit(f"dev: no container can run on this machine: {cause}")


if __name__ == "__main__":
    sys.exit(main())
