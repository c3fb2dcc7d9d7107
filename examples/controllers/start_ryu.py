"""ryu-manager, on an eventlet that is newer than Ryu. It takes the same arguments, and the apps run unmodified."""

import eventlet.wsgi

eventlet.wsgi.ALREADY_HANDLED = object()  # which Ryu's web server imports, and eventlet has since dropped

from ryu.cmd.manager import main  # noqa: E402

main()
