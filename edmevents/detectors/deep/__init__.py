"""YOHO and its frame-wise rivals (Venkatesh, Moffat and Miranda 2022). Needs the extra `deep`."""
