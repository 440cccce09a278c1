"""Stock and recruits: year classes, fitted curves and their reference points."""
