"""The built-in scenarios, all synthetic. Only this catalogue loads with `simprobe list`."""

import tomllib
from pathlib import Path

FILES = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def catalogue() -> dict[str, tuple[str, str]]:
    """Each scenario's problem and description."""
    documents = {name: tomllib.loads(path.read_text("utf-8")) for name, path in FILES.items()}
    return {name: (keys["problem"], keys["description"]) for name, keys in documents.items()}
