"""Layers and images, made entry by entry."""

import gzip
import hashlib
import io
import json
import platform
import tarfile
from typing import Any

ARCHITECTURE = {"x86_64": "amd64", "aarch64": "arm64"}[platform.machine()]


def entry(name: str, content: bytes = b"", **fields: Any) -> tuple[tarfile.TarInfo, bytes]:
    described = tarfile.TarInfo(name)
    described.size = len(content)
    for key, value in fields.items():
        setattr(described, key, value)
    return described, content


def tar_of(*entries: tuple[tarfile.TarInfo, bytes]) -> bytes:
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for described, content in entries:
            archive.addfile(described, io.BytesIO(content))
    return packed.getvalue()


def digest_of(content: bytes) -> str:
    return "sha256:" + hashlib.sha256(content).hexdigest()


def image_archive(layers: list[bytes], config: dict[str, Any] | None = None,
                  architecture: str = ARCHITECTURE, damaged: bool = False) -> bytes:
    """In OCI's layout. If it is `damaged`, its last layer is another than its digest says."""
    blobs: dict[str, bytes] = {}

    def add(kind: str, content: bytes) -> dict[str, Any]:
        blobs[digest_of(content)] = content
        return {"mediaType": f"application/vnd.oci.image.{kind}", "digest": digest_of(content),
                "size": len(content)}

    described = [add("layer.v1.tar+gzip", gzip.compress(layer, 1, mtime=0)) for layer in layers]
    if damaged:
        blobs[described[-1]["digest"]] = gzip.compress(layers[-1], 1, mtime=1)
    manifest = add("manifest.v1+json", json.dumps({
        "schemaVersion": 2, "layers": described, "config": add("config.v1+json", json.dumps({
            "os": "linux", "architecture": architecture, "config": config or {},
            "rootfs": {"type": "layers", "diff_ids": [digest_of(layer) for layer in layers]},
        }).encode())}).encode())
    return tar_of(
        entry("oci-layout", b'{"imageLayoutVersion": "1.0.0"}'),
        entry("index.json", json.dumps({"schemaVersion": 2, "manifests": [manifest]}).encode()),
        *(entry("blobs/" + digest.replace(":", "/"), blob) for digest, blob in blobs.items()))
