"""What the files of formats 1 and 2 say, in today's terms. The files themselves are not changed."""

import re
from typing import Any

# With `stepping: grid`, these only placed the Hermite functions on which the grid's state was stored.
_KEYS_OF_THE_OUTPUT = re.compile(r"^(S|center|basis|product): .*\n", re.MULTILINE)
_STEPPING = re.compile(r"^stepping: (\w+)\n", re.MULTILINE)


def migrated_header(manifest: dict[str, Any]) -> dict[str, Any]:
    """The entries that format 3 has under `header`. Earlier formats had some of them under `additions`."""
    entries = dict(manifest["header"])
    del entries["dimension"]
    entries["axes"] = ["walls" if walled else "line" for walled in entries.pop("walled")]
    entries["fingerprint"] = {
        key: value for key, value in entries["fingerprint"].items() if key not in ("basis", "stepping")
    }
    return entries | manifest.get("additions", {})


def migrated_spec(text: str) -> str:
    """A stored spec without the key `stepping`, which names the basis that the run stepped in."""
    if (stepping := _STEPPING.search(text)) is None:
        return text
    if stepping[1] == "grid":
        return _STEPPING.sub("basis: grid\n", _KEYS_OF_THE_OUTPUT.sub("", text))
    return _STEPPING.sub("", text)
