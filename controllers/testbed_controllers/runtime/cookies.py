"""What the cookie of a flow's entry says."""

from testbed_controllers.routing.operations import Flow

_SEQ_BITS = 24
_SEQ_MASK = (1 << _SEQ_BITS) - 1


def cookie_of(flow: Flow) -> int:
    """Names the flow and the update that placed it, so a delete cannot hit a newer path of the same flow."""
    return flow.id << 32 | (flow.origin + 1) << _SEQ_BITS | flow.seq & _SEQ_MASK


def read_cookie(cookie: int) -> tuple[int, int, int]:
    """The flow, origin and seq. The origin is -1 for a table-miss entry."""
    return cookie >> 32, (cookie >> _SEQ_BITS & 0xFF) - 1, cookie & _SEQ_MASK
