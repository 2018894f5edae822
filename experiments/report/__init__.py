"""What is known about a ranking, as tables, as sentences, and as one HTML page."""
