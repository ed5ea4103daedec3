"""The joint laws of the items. Each family has one belief, for still and for drifting values."""
