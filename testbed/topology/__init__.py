"""Networks: generators and importers."""
