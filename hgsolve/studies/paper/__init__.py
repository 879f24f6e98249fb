"""The experiments of Brumm (2015), rerun beside the figures that the paper prints."""
