"""The numbers that the forecasts assume and do not learn, each with its reason.

Three sets stand beside what they describe: the typical weights in `returns/model.py`, the paper's
typical parameters in `forecasting/calibration.py`, and the typical tails in `risk/tails.py`. What
counts as a split, a break, a stale price or an outage is a rule of `market`.

A decay is the share of an exponential average that each day keeps. "Prior days" say how many days
of data a typical value counts for when a fit blends the two.
"""

# The level

# The trend looks back about a week, so that a run of falls counts for more than one fall.
TREND_DECAY = 0.8
# The slow average looks back about six weeks. It is what the level reverts to in the medium term.
SLOW_DECAY = 0.97
# Ranges and returns drift apart only when a market's hours or its source of bars change, so their
# ratio looks back most of a year. The cap on a shock keeps one crash from passing for such a drift.
VARIANCE_RATIO_DECAY, LARGEST_SHOCK_IN_RATIO = 0.995, 5.0
# RiskMetrics' own decay. Its variance is a rival, and the floor after a locked day.
EWMA_DECAY = 0.94
# That floor is below EWMA, which never reverts to the mean and so is too high after a large move.
# The share is a judgement: there were too few real limit days to fit it.
SHARE_OF_EWMA = 0.8
# The level on a later day is itself uncertain, so its mean square exceeds its squared mean. This
# is the excess for the first day after tomorrow, and the share of it that each further day keeps.
LEVEL_SPREAD, LEVEL_SPREAD_DECAY = 0.02, 0.9

# Days that hide their range or their return

# With no close to go by: an average day's close moves half of its true range, up as often as down.
USUAL_SIDE = 0.25
# A return of more than this many true ranges comes from a close far outside its day's range.
FARTHEST_CLOSE = 2.0
# A day with one price shows its move and hides its range. In a thin market the price wandered
# unseen, and a range of this many moves gives a random walk's volatility. In a busy market the day
# was locked at its limit: a rise counts once as range, and a fall has its own terms in the model.
RANGE_IF_THIN = 1.5
# A market is busy if under this share of its days have one price, and blends into a thin one.
BUSY = 0.1
# A day whose range is below this share of the usual one is treated in part like a one-price day.
NARROW = 0.5
# A narrow day counts as locked only if its range is below this share of its gap from the last
# close. Otherwise it was a quiet day, as one in twenty is.
LOCKED = 0.25
# Where the price step is coarse, most days are unchanged, and a step holds several days' moves.
# Unchanged days do not lower the level, so once they are over this share the steps are scaled down,
# to no less than the second share.
COARSE, LEAST_COARSE_SCALE = 0.3, 0.55

# A day's factor

# The factors from which a symbol starts, before it has shown its own. Of the kinds of event, only
# earnings were measured, so the factor of any other is a judgement.
EARNINGS_FACTOR, DAY_AFTER_EARNINGS_FACTOR, OTHER_EVENT_FACTOR = 3.2, 1.2, 1.1
EARLY_CLOSE_FACTOR = 0.75
# Each of those counts for this many events or early closes, which is a year of earnings.
PRIOR_EVENTS = 4
# With more events than this to a day, earnings aside, a kind must show that it moves the price.
# Below it, chance adds about 1% to the variance at most. A few monthly releases stay below it.
CROWDED_SHARE = 0.15
# An event's two days tell its time the better, the larger its factor. One event never settles it,
# so the log odds that it gives are capped.
TIMING_SLOPE, MOST_TIMING_EVIDENCE = 3.5, 2.5
# The chance that a company changes its time of reporting between one event and the next.
CHANGE_OF_TIME = 0.05
# A weekday trades if it has over this share of the commonest one's bars. A stray Sunday does not.
TRADING_SHARE = 0.25
# A day leaves an echo only if its true range is over this many times the average of about the last
# ten days, since a little more than the average is ordinary.
ECHO_THRESHOLD, ECHO_AVERAGE_DECAY = 1.25, 0.9
# Caps on one day's excess over that threshold and on their sum, so that a crash is no report.
LARGEST_EXCESS, LARGEST_ECHO = 2.0, 5.0
# The echo is used only if it gains this much log likelihood, as most markets have none.
LEAST_ECHO_GAIN = 2.0

# Fitting

# Seven weights that stand in for each other need far more data than one scale does.
WEIGHTS_PRIOR_DAYS, SCALE_PRIOR_DAYS = 500, 20
# The typical weights have no constant. As a prior they get one, and revert at this rate.
PRIOR_PERSISTENCE = 0.97
# No day counts for more than this many times its expectation, so one bad row cannot set the fit.
LARGEST_DAY_IN_FIT = 10.0
# The same for a factor. An event may be far larger than an ordinary day, so its cap is higher.
LARGEST_EVENT_DAY, LARGEST_ORDINARY_DAY = 12.0, 5.0

# The open day

# What a unit of unexpected range adds to the level for the rest of the day. Volatility clusters
# within a day too, so this exceeds what a day's range adds to the next.
LIVE_RESPONSE = 1 / 3
# Most of an event's variance comes in the gap or the minutes that follow it, taken as the second
# share of the day. What is left comes evenly until the close.
EVENT_AT_ONCE, EVENT_REACTION_TIME = 0.7, 0.04
# In a day's first minutes next to no range is expected, and a ratio to that would mean nothing.
LEAST_EXPECTED_SHARE = 0.1
# A narrow range shows that a market is locked at its limit only once this much has been traded.
LOCKED_FROM = 0.5
# A range is wild if it is this many times what was expected by now. Early in a day that is little,
# so the range must also be this many times what was expected of the whole day.
WILD_BY_NOW, WILD_FOR_THE_DAY = 3.0, 2.0

# Tails

# Tails and correlations come from this many days, as many as the service fits by default.
HISTORY_DAYS = 2000
# No past day counts for more than this many times its forecast, as it may be a bad row.
LARGEST_SHOCK = 12.0
# The typical tails count for this many days: a year holds only two or three 99% breaches.
TAILS_PRIOR_DAYS = 100
# No tail is fitted below this share of the typical one. A market that has only risen can fall.
LEAST_TAIL_SHARE = 0.5
# The Pareto shape lies between that of an almost exponential tail and that of Student's t(3).
LEAST_TAIL_SHAPE, LARGEST_TAIL_SHAPE = 0.01, 1 / 3

# A day's low and high

# Beside the published levels, a fit keeps this one. It lies near the last close, and so tells how
# often a day opens with a gap that it never fills.
NEAREST_LEVEL = 15
# How far the low and the high lie from the last close, in volatilities, at the levels 15, 50, 80,
# 95 and 99. They are rounded from the days of 37 stocks, funds, coins and currencies.
TYPICAL_DOWN, TYPICAL_UP = (0.0, 0.55, 1.19, 2.05, 3.17), (0.04, 0.57, 1.16, 1.9, 2.8)
# They count for this many days, in a fit and in its paths, since markets differ little in them.
EXCURSION_PRIOR_DAYS = 500
# A day with a high factor may or may not bring news, and a side towards which the price has been
# moving more often either stalls or runs. So these stretch a side's quantiles away from that of the
# level 80, by less than the last share.
STRETCH_PER_FACTOR, STRETCH_PER_TREND, MOST_STRETCH = 1.0, 0.25, 0.3
# Beyond 99%, a distance grows as this power of its rarity, which is 1.8 times by 99.9%.
EXCURSION_TAIL_SHAPE = 0.26
# No market's volatility comes near this. The cap keeps a price finite after absurd bars.
LARGEST_RANGE_VOLATILITY = 2.0

# Correlations

# One average follows a crisis within weeks, and the other remembers years.
FAST_CORRELATION_DECAY, SLOW_CORRELATION_DECAY = 0.98, 0.998
# Shocks are clipped here first, so that one day cannot set a correlation.
LARGEST_SHOCK_IN_CORRELATION = 4.0
# For a horizon of several days, shocks are summed over up to this many. That restores the link
# between markets that close hours apart, in which one's news reaches the other's next day.
MOST_DAYS_SUMMED = 5
# A new listing is taken to move with the others, or it would look like a diversifier.
TYPICAL_CORRELATION, CORRELATION_PRIOR_DAYS = 0.5, 5

# Hedges

# A hedge is measured by the share of its positions' variance that it leaves. Its own record starts
# to count below the first share, and replaces the covariance below the second.
LOOSE_HEDGE, TIGHT_HEDGE = 0.5, 0.1
# If what it leaves is a bet on one position, which that symbol's forecast follows better, the
# hedge must be this many times tighter.
TIGHTER_IF_OUTRIGHT = 10
# A hedge that slips shows within days, and one that is steady is known best from months.
FAST_HEDGE_DECAY, SLOW_HEDGE_DECAY = 0.93, 0.99
# What a hedge leaves grows as its symbols' variance does, to this power. A bet grows in full.
HEDGE_FOLLOWS_SYMBOLS = 1 / 3
# A day is no part of the record if events and unknown returns had this share of its variance.
LARGEST_DOUBT_IN_HEDGE = 0.02

# Simulated paths

# No past day raises a path's level by more than this many times that level.
LARGEST_DRIVE = 2.5
# The recursion has no ceiling, but no market has stayed above this many times its expected level.
HIGHEST_LEVEL = 8
