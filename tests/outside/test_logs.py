from testbed.emulation.channel.complaints import tracebacks

LOG = """\
12:00:01 ERROR hub: uncaught exception: Traceback (most recent call last):
  File "/apps/hub.py", line 60, in _launch
    return func()
  File "/apps/mine.py", line 12, in packet_in
    port = table[dst]
           ~~~~~^^^^^
KeyError: 'h2'

During handling of the above exception, another exception occurred:

Traceback (most recent call last):
  File "/apps/mine.py", line 14, in packet_in
TypeError: no port
12:00:02 INFO a Traceback would be printed here, at worst
java.lang.IllegalStateException: no master
\tat org.example.Roles.check(Roles.java:31)
\tat org.example.Main.run(Main.java:8)
Caused by: java.io.IOException: closed
\tat org.example.Wire.read(Wire.java:5)
\t... 2 more
12:00:03 INFO ready
"""


def test_each_traceback_counts_once_with_its_exception_and_its_place(tmp_path):
    (tmp_path / "c1.log").write_text(LOG)
    assert list(tracebacks(tmp_path / "c1.log")) == [
        "\"KeyError: 'h2'\", at mine.py:12",
        '"java.lang.IllegalStateException: no master", at Roles.java:31',
    ]
