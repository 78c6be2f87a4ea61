"""Building blocks that know no physics."""
