"""What a run hands back: the result, its history, and the stored format."""
