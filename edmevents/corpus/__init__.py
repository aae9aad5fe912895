"""Corpora: manifests, imports and synthetic tracks."""
