"""`testbed check`: plays random fault schedules, shrinks the first that fails, and tells its story."""
