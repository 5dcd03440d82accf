"""Which columns are items: on the user's word, or by what they hold and what they are called."""
