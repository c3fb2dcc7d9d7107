"""A script's error, by its line and in plain words."""

import re
import traceback
from pathlib import Path

from testbed.inputs.scripts.recording import Failure

_DIVISION = "In Python 2, / between whole numbers gave a whole number; in Python 3, write //"
_PYTHON_2 = {
    r"'float' object cannot be interpreted|indices must be integers.*float|non-int of type 'float'"
    r"|KeyError: .*\d\.\d|slice indices must be|unsupported operand type.s. for (<<|>>|&).*float": _DIVISION,
    r"Missing parentheses in call to": "This is Python 2; write print(...) for Python 3",
    r"name 'xrange'": "This is Python 2; write range for Python 3",
    r"name '(raw_input|unicode|long|basestring|reduce|execfile|cmp)'|attribute '(iter(items|keys|values)|has_key)'"
    r"|multiple exception types|leading zeros in decimal|TabError|'(dict_\w+|map|zip|range)' object"
    r"|module named '(ConfigParser|cPickle|commands|urllib2|Queue|StringIO)'": (
        "This looks like Python 2, and scripts run under Python 3"
    ),
}


def failure_of(error: BaseException, script: Path) -> Failure:
    if isinstance(error, SyntaxError):
        place, cause = f"{error.filename}:{error.lineno}", f"{type(error).__name__}: {error.msg}"
    else:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if Path(frame.filename).parent == script.parent]
        place, cause = (
            f"{own[-1].filename}:{own[-1].lineno}" if own else str(script),
            f"{type(error).__name__}: {error}",
        )
    hints = [hint for pattern, hint in _PYTHON_2.items() if re.search(pattern, cause[:1000])]
    if isinstance(error, SystemExit | IndexError):
        hints.append("If it needs arguments, give them as topology.mininet.args")
    return Failure(place, ". ".join([cause, *hints[:1]]))
