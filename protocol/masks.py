"""What a decoded scene's mask says of each pixel."""

ARRIVED = 0
MISSING = 1  # its data did not arrive
CORRUPT = 2  # its data arrived, but failed a check or was contradicted
QUICK_LOOK = 3  # in a bounded scene, its remainder is lacking, so the bound does not hold for it
DROPPED = 4  # the sensor skipped its line
CLOUD = 5  # it was marked as cloud on board, so only a coarse quick look was sent

MEANINGS = ("arrived", "missing", "corrupt", "quick look", "dropped", "cloud")
