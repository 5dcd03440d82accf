"""Files: reading responses, and saving and opening fits."""
