#!/usr/bin/env python3
"""usage: build.py BUILD_DIRECTORY [ARCHIVE]

Writes Curfew's OCI image, to curfew-image.tar in that directory unless told, and prints its name.
"""

import hashlib
import io
import json
import platform
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path, PurePosixPath
from typing import Any

USER = 65532
ARCHITECTURE = {"x86_64": "amd64", "aarch64": "arm64"}[platform.machine()]
CA_BUNDLE = "/etc/ssl/certs/ca-certificates.crt"
#: For the chart's probe of who leads.
SHELL = "/bin/sh"


class Archive:
    """Has no dates and none of this machine's owners, so the same files give the same digest."""

    def __init__(self) -> None:
        self.bytes = io.BytesIO()
        self.tar = tarfile.open(fileobj=self.bytes, mode="w")
        self.names = {"."}

    def add(self, path: str, content: bytes = b"", **fields: Any) -> None:
        name = path.lstrip("/")
        if name in self.names:
            return
        self.names.add(name)
        self.add_directory(str(PurePosixPath(name).parent))
        entry = tarfile.TarInfo(name)
        for key, value in {"size": len(content), **fields}.items():
            setattr(entry, key, value)
        self.tar.addfile(entry, io.BytesIO(content))

    def add_directory(self, path: str, mode: int = 0o755, owner: int = 0) -> None:
        self.add(path, type=tarfile.DIRTYPE, mode=mode, uid=owner, gid=owner)

    def finish(self) -> bytes:
        self.tar.close()
        return self.bytes.getvalue()


def output_of(*command: str | Path) -> str:
    return subprocess.check_output(command, text=True)


def licences_of(files: list[str]) -> list[Path]:
    if not shutil.which("dpkg-query"):
        print("without dpkg, the image lacks its libraries' copyright files", file=sys.stderr)
        return []
    # A package may know a file under /lib or under /usr/lib, so half of these are not found.
    paths = [prefix + str(Path(file).resolve()).removeprefix("/usr")
             for file in files for prefix in ("", "/usr")]
    owners = subprocess.run(["dpkg-query", "--search", *paths], capture_output=True, text=True)
    packages = {"ca-certificates", *re.findall(r"^([^\s:]+):", owners.stdout, re.MULTILINE)}
    licences = [*(Path("/usr/share/doc", package, "copyright") for package in packages),
                *Path("/usr/share/common-licenses").iterdir()]
    return sorted(filter(Path.exists, licences))


def system_layer(daemon: Path) -> bytes:
    layer = Archive()
    programs = sorted({SHELL, *re.findall(r"(/\S+) \(0x", output_of("ldd", daemon, SHELL))})
    for program in programs:
        layer.add(program, Path(program).read_bytes(), mode=0o755)
    for file in Path(CA_BUNDLE), *licences_of(programs):
        layer.add(str(file), file.read_bytes())
    layer.add("/usr/lib/ssl/cert.pem", type=tarfile.SYMTYPE, linkname=CA_BUNDLE)
    layer.add("/etc/passwd", f"root:x:0:0::/:\ncurfew:x:{USER}:{USER}::/var/lib/curfew:\n".encode())
    layer.add("/etc/group", f"root:x:0:\ncurfew:x:{USER}:\n".encode())
    layer.add("/etc/nsswitch.conf", b"hosts: files dns\n")
    layer.add_directory("/tmp", 0o1777)
    layer.add_directory("/var/lib/curfew", 0o700, USER)
    return layer.finish()


def curfew_layer(daemon: Path, guest: Path) -> bytes:
    layer = Archive()
    layer.add("/usr/bin/curfew", daemon.read_bytes(), mode=0o755)
    layer.add("/usr/bin/curfew-guest", guest.read_bytes(), mode=0o755)
    layer.add("/usr/share/doc/curfew/copyright",
              (Path(__file__).resolve().parent.parent / "deb/copyright").read_bytes())
    return layer.finish()


def image_of(name: str, layers: list[bytes]) -> bytes:
    image = Archive()

    def add_blob(kind: str, content: bytes) -> dict[str, Any]:
        digest = hashlib.sha256(content).hexdigest()
        image.add(f"blobs/sha256/{digest}", content)
        return {"mediaType": f"application/vnd.oci.image.{kind}", "digest": f"sha256:{digest}",
                "size": len(content)}

    def path_of(blob: dict[str, Any]) -> str:
        return f"blobs/{blob['digest'].replace(':', '/')}"

    # Compressing would take most of the time, and a push to a registry does it anyway.
    blobs = [add_blob("layer.v1.tar", layer) for layer in layers]
    config = add_blob("config.v1+json", json.dumps({
        "os": "linux", "architecture": ARCHITECTURE,
        "config": {"User": f"{USER}:{USER}", "Entrypoint": ["/usr/bin/curfew"], "Cmd": ["serve"],
                   "Env": ["PATH=/usr/bin"], "WorkingDir": "/var/lib/curfew"},
        "rootfs": {"type": "layers", "diff_ids": [blob["digest"] for blob in blobs]},
    }).encode())
    manifest = add_blob("manifest.v1+json", json.dumps({
        "schemaVersion": 2, "mediaType": "application/vnd.oci.image.manifest.v1+json",
        "config": config, "layers": blobs}).encode())
    manifest["annotations"] = {"io.containerd.image.name": name,
                               "org.opencontainers.image.ref.name": name}
    image.add("oci-layout", b'{"imageLayoutVersion": "1.0.0"}')
    image.add("index.json", json.dumps({"schemaVersion": 2, "manifests": [manifest]}).encode())
    # Docker before 25 reads only this.
    image.add("manifest.json", json.dumps([{
        "Config": path_of(config), "RepoTags": [name], "Layers": list(map(path_of, blobs)),
    }]).encode())
    return image.finish()


def main(build: Path, archive: Path | None = None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        daemon = Path(scratch, "curfew")
        output_of("strip", "-o", daemon, build / "curfew")
        name = f"localhost/curfew:{output_of(daemon, '--version').split()[1]}"
        layers = [system_layer(daemon), curfew_layer(daemon, build / "app/guest/curfew-guest")]
    (archive or build / "curfew-image.tar").write_bytes(image_of(name, layers))
    print(name)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
