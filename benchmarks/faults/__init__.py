"""Random fault schedules, and how well the two engines agree on them."""
