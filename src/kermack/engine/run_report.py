"""The row that every kernel writes about each run, and the options that it reads."""

# Columns of the report. The last state of the run follows them.
STATUS = 0
END = 1  # the time that the run reached
CULPRIT = 2  # the flow whose rate was negative or not a number
PEAK = 3
PEAK_TIME = 4
TOP_RATE = 5  # the highest rate of new infections seen at the end of a step
TOP_RATE_TIME = 6
TOP_RATE_STEP = 7  # the length of that step
TOTAL = 8  # the initial infected and all new infections
TROUGH = 9  # the fewest infected before a return to one or more
CLEARED = 10  # when the last of the infected was gone, in a stochastic run
AT_CHANGE = 11  # the infected at the start or the latest change
STEPS = 12  # that the Runge-Kutta kernel tried
LAST_STATE = 13

# Values of STATUS.
DONE = 0
STIFF = 1
STALLED = 2
NEGATIVE_RATE = 3
UNDEFINED_RATE = 4
TOO_LONG = 5
UNFINISHED = 6  # the epidemic had not ended by the last time
UNSTABLE = 7
CHATTERS = 8  # a switch flips back and forth, and CULPRIT is its parameter

# Positions in the options.
TOLERANCE = 0
STEP = 1  # the longest step of an adaptive method, or the step of a fixed one
PATIENCE = 2  # steps after which a slow run is tested for stiffness
SUMMARISE = 3  # whether to follow the peak and the total
TO_THE_END = 4  # whether to stop when the epidemic is over
HALT = 5  # set from another thread to abandon the work
SCHEME = 6  # which of the stepped methods
FOLLOWS_TIME = 7  # whether a rate depends on t
MOST_STEPS = 8  # of the adaptive method
LOG = 9  # numbers after the last state: how many events were logged, then three for each

# Values of SCHEME. Adams-Bashforth methods go by their order, 1 to 5.
DISCRETE, BINOMIAL, GILLESPIE, RUNGE_KUTTA = 0, -1, -2, 6

# An epidemic is over once the infected are this share of all who have been, and have fallen to
# this share of their number at the last change: a lifted lockdown may leave few, who then multiply.
OVER, FALLEN = 1e-14, 1e-3
