"""Whether one state explains all the counts."""

from .goodness import NO_SHOTS, FitTest, fit_test
