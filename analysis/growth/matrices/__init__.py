"""Matrix models: their long-run growth, projection, random environments and comparisons."""
