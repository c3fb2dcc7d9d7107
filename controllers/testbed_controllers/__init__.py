"""What runs inside a controller. It never imports testbed."""
