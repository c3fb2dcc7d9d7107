"""What playing arms side by side buys and costs. Each module is a benchmark of its own."""
