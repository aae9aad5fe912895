"""Detectors of events that may overlap others of their label (Stowell and Clayton, 2015)."""
