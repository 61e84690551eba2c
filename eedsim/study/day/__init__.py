"""The study of a day: plan → validate → audit; and its replay against what came."""
