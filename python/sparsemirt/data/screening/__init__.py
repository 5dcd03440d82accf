"""What looks wrong in the responses, for the user to hear about."""
