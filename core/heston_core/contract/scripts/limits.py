"""How large a script may be. An operation is a number, a name, an operator, a call or a statement."""

MOST_EVENTS = 200
MOST_VARIABLES = 32
MOST_DATES = 20_000  # of all events together, past ones included

# Of one event.
MOST_CHARACTERS = 4000
MOST_OPEN_BRACKETS = 12
MOST_NESTING = 50
MOST_OPERATIONS = 1000

# Over all the dates that are left. It bounds the time of the smallest batch of paths.
MOST_OPERATIONS_ON_A_PATH = 500_000
OPERATIONS_IN_A_POWER = 100  # by its time; a square is one

LARGEST_AMOUNT = 1e100  # of a payment or a variable: its squares can be summed over any count of paths
