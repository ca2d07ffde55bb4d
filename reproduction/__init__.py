"""The experiments of the paper, from its raw edge files: what scripts/reproduce-paper runs."""
