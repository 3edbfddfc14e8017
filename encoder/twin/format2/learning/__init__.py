"""Learns the detector's pattern on board: the twin of native/src/learner/learner.h."""
