"""Drawing responses from a known truth, and comparing an estimate with it."""
