"""The memory layout that Python and the compiled code agree on."""

# Paths advance side by side in tiles, ROWS steps at a time, so that the work stays in the L1 cache.
TILE = 128
ROWS = 16

# A lane is one scheme at one step size. Offsets of its rows of TILE values each:
VALUE, LOWEST, HIGHEST, LAST_W, WORST_ERROR, LAST_TIME, MEMORY = (row * TILE for row in range(7))
MEMORY_ROWS, SCRATCH_ROWS = 3, 4
SCRATCH = MEMORY + MEMORY_ROWS * TILE
LANE_SIZE = SCRATCH + SCRATCH_ROWS * TILE

# Columns of the table that describes the lanes to the driver.
KERNEL, NUMBERS, STRIDE, REFERENCE, COMPARE_STRIDE, BUFFER, LANE_COLUMNS = range(7)

# A tile's noise: three words of SFC64 state per path. The fourth is a counter, the same for all.
GENERATOR_SIZE = 3 * TILE
BUFFER_SIZE = ROWS * TILE

# Entry points, by the arguments they take: d is double*, l is int64*, u is uint64*, n is int64.
STEP_SIGNATURE = "dddddnnnn"
SEED_SIGNATURE = "uunn"
NOISE_SIGNATURE = "uddnnnd"
DRIVER_SIGNATURE = "lnddnnnnnudddlddn"
