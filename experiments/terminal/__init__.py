"""What all commands share: options, printed results, notes and progress."""
