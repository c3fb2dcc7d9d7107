"""The scripts that a page carries, so that it draws its charts offline."""

import tempfile
from base64 import b64encode
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from testbed_controllers.startup import user_cache

_CREDIT = "/* Vega, Vega-Lite and Vega-Embed: (c) University of Washington Interactive Data Lab, BSD-3-Clause. */\n"


@cache
def page_scripts() -> dict[str, str]:
    """Each by its hash, which is all that the page's security policy lets run."""
    scripts = _CREDIT + _vega(), (files("testbed.report") / "page.js").read_text(encoding="utf-8")
    return {f"'sha256-{b64encode(sha256(script.encode()).digest()).decode()}'": script for script in scripts}


def _vega() -> str:
    """Bundling takes seconds, so the result is kept. Its last line is its hash, which shows that it is whole."""
    name = f"vega-{version('vl-convert-python')}.js"
    with suppress(OSError, RuntimeError, ValueError):
        script, _, digest = (user_cache() / name).read_text(encoding="utf-8").rpartition("\n//")
        if digest == sha256(script.encode()).hexdigest():
            return script
    import vl_convert

    # As HTML's parser would change them, or end the script there.
    script = (
        vl_convert.javascript_bundle("window.vegaEmbed = vegaEmbed;")
        .replace("\r", "\\r")
        .replace("\0", "\\x00")
        .replace("</script", "<\\/script")
        .replace("<!--", "<\\!--")
    )
    with suppress(OSError, RuntimeError):
        user_cache().mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=user_cache(), delete=False) as draft:
            draft.write(f"{script}\n//{sha256(script.encode()).hexdigest()}")
        Path(draft.name).replace(user_cache() / name)
    return script
