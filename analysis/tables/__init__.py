"""From a file as its user saved it to the steps that are fitted."""
