"""Finding the traits: the factors to interpret, among all those that the data can detect."""
