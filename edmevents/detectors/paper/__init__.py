"""The detector of Yadati et al. (2018), and its naive baseline."""
