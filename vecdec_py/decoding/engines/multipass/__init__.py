"""Multi-pass decoding: each class of detectors alone, reweighted by what the others found."""
