"""Where things that take seconds to make are kept between runs."""

import os
from pathlib import Path


def user_cache() -> Path:
    """Raises RuntimeError if there is no home."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "testbed")
