"""From two assignments to a comparison: user benefit, significance, verdict, money and ranking."""
