"""Networks written in every format and layout, and how reading them scales."""
