"""The sizes past which input is refused."""

from bayes_pcl.errors import InputError

LEAST_ROWS = 50
LEAST_ROWS_PER_LEVEL = 10
LEAST_GROUPS = 5
ROWS_A_COLUMN = 1.5
MOST_FILE_BYTES = 4_000_000_000
MOST_ROWS = 10_000_000
MOST_TABLE_COLUMNS = 20_000
MOST_COVARIATE_COLUMNS = 1_000
MOST_PROXY_COLUMNS = 5_000
# A longer list of proxies is held sparse, and is shown and studied by its leading columns.
LONG_LIST = 40
# The plain regressions give each of so many proxies of one kind a slope of its own.
MOST_PLAIN_COLUMNS = 200
MOST_DRAWS, MOST_CHAINS = 200_000, 1_000
MOST_DOSES = 100_000
MOST_CURVE_VALUES = 50_000_000  # Draws times doses.
MOST_GROUPINGS = 100
MOST_CATEGORY_LEVELS = 300
MOST_TREATMENT_LEVELS = 10
# Up to this many values, a separate mean for each costs little and assumes no smoothness.
FEW_VALUES = 5


def require_at_most(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"The limit is {most:,} {what}, but there are {count:,}.")


def require_values(draws: int, points: int) -> None:
    require_at_most(draws * points, MOST_CURVE_VALUES, "values in an answer (draws times points)")
