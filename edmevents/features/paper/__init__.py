"""The image and audio features of Yadati et al. (2018)."""
