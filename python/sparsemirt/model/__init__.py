"""The model: responses, parameters, item families and the prior."""
