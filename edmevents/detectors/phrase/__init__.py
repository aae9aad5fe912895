"""The default detector: candidates on the beat, scored one by one and decoded together."""
