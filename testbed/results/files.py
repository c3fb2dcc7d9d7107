"""Reads the JSON and CSV files of a results folder, and says plainly what is wrong with a bad one."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from testbed.errors import InputError


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Copy it again from where it was made, or repeat the run")


@contextmanager
def reading(path: Path, *faults: type[Exception]) -> Iterator[None]:
    """`faults` are what the file's parser raises, besides ValueError."""
    malformed: tuple[type[Exception], ...] = (ValueError, RecursionError, *faults)
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path} is missing, so the folder is not whole") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise damaged(path, "it is not UTF-8 text") from None
    except malformed as error:
        raise damaged(path, " ".join(str(error).split()).rstrip(".")) from None


def read_json(path: Path, shape: type, newest_format: int) -> dict[str, Any]:
    """The whole document, once it is known to have at least the fields of `shape`."""
    with reading(path, msgspec.ValidationError):
        document = json.loads(path.read_bytes(), parse_constant=_not_a_figure)
        found = document.get("format") if isinstance(document, dict) else None
        if not isinstance(found, int) or found < 1:
            raise ValueError("it has no format number")
        if found > newest_format:
            raise InputError(
                f"{path} has format {found}, from a newer release; this one reads up to format {newest_format}. "
                "Upgrade testbed to open it"
            )
        msgspec.convert(document, shape)
    return dict(document)


def _not_a_figure(constant: str) -> None:
    raise ValueError(f"{constant} is not a figure")


def read_table(
    path: Path,
    numbers: Collection[str],
    texts: Collection[str],
    filled: Collection[str] = (),
    optional_texts: Collection[str] = (),
) -> pd.DataFrame:
    """Empty numbers are NaN and empty texts are "", except in the `filled` columns, which must have no gap."""
    with reading(path):
        table = pd.read_csv(
            path,
            dtype=dict.fromkeys((*texts, *optional_texts), str),
            keep_default_na=False,  # a label may be "NA" or "null"
            na_values=[""],
            encoding="utf-8-sig",
            low_memory=False,
        )
        if missing := [name for name in (*numbers, *texts) if name not in table]:
            raise ValueError(f"its first line names no column {missing[0]!r} between commas")
        for name in filled:
            refuse_rows(table[name], table[name].isna(), "is missing")
        for name in numbers:
            parsed = pd.to_numeric(table[name], errors="coerce")
            refuse_rows(table[name], ~np.isfinite(parsed.astype(float)) & table[name].notna(), "is not a number")
            table[name] = parsed if name in filled else parsed.astype(float)
    return table.fillna(dict.fromkeys((*texts, *optional_texts), ""))


def refuse_rows(column: "pd.Series[Any]", wrong: Any, cause: str) -> None:
    """Raise for the first wrong row, if any. For use inside `reading`."""
    if wrong.any():
        row = int(np.argmax(wrong))
        value = "" if pd.isna(column.iloc[row]) else f" {str(column.iloc[row])[:40]!r}"
        raise ValueError(f"line {row + 2}: {column.name}{value} {cause}")
