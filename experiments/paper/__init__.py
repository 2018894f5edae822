"""Table 1 of Johst, Lima & Berryman (2013): its reproduction, and a map of how far it holds."""
