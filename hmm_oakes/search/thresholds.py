"""Every threshold of the search, with its reason.

Differences of log-likelihood are in units of one occasion's weight. An *iteration* is three passes
over the data, and *work* counts multiplications, so that no decision depends on a clock. The values
were chosen on real data, and on random models with other seeds than the benchmark's.
"""

# --- Short runs. The climbs of a *heat* advance together, and the hopeless ones drop out.

# The most climbs in a heat, which is the unit of work for a thread or worker: enough to keep the
# vector lanes full while some drop out.
HEAT = 32
# Iterations between checks. The first legs are short because most poor starts show at once.
LEGS = (2, 2, 2, 4, 5, 15, 15, 15, 30, 30)
# The same where passes are costly, and one slow climb would keep a whole vector of lanes going.
SHORT_LEGS = (2, 2, 2, 2, 2, 2, 3, *(5,) * 21)
# There a climb also joins one that is less than this much higher...
MEETING_GAP = 1.0
# ...and this near, as a square in the complete-data information. That is about ten occasions which
# have changed their state for certain.
MEETING_DISTANCE = 50.0
# If no more than this many are left there, all behind, they wait to share lanes with new moves.
STRAGGLERS = 3
# A climb has levelled off when an iteration gains less than this. Newton steps do the rest.
LEVELLED = 1e-4
# Where climbs can meet, they need not agree in value to count as one, and stop sooner.
SOON_LEVELLED = 3e-3
# A climb drops out if this many iterations at its present pace would not bring it...
HORIZON = 20
# ...within this of the best. That allows for plateaus, and keeps close rivals on record.
MARGIN = 1.5
# This many climbs of each heat of starts run to the end in any case, as parents for moves.
SURVIVORS = 3

# --- The record of maxima.

# Climbs that level off this close together are at one maximum: 50 iterations at the last pace.
SAME = 50 * LEVELLED
# Maxima this near the best are its close rivals. Where there are some, there are usually more.
CLOSE = 5.0
# A climb that has levelled off on a ridge may have this much left to gain. Maxima that are closer
# together count as one rival.
RESOLUTION = 0.1
# The best few maxima are refined before one is chosen, until an iteration gains under this (or
# LEVELLED, where passes are costly). Those within MARGIN of the best take part, as in the race.
REFINED = 1e-7
# With more parameters than this, the matrices of that refinement cost more than Newton steps.
MOST_REFINED = 500
# Newton steps finish at most this many, unless a rough one is still the highest. They are dear.
FINALISTS = 3
# The best maximum is confirmed once this many independent routes have led to it. Two may well have
# fallen into the same broad basin.
ROUTES = 3
# A fit keeps this many maxima, so that its size does not grow with the effort.
MOST_LISTED = 20

# --- Starts.

# Starts of a default search: a heat for each of two threads, each of two vectors. Where passes
# are costly, only one vector of them climbs the model itself at first. The others take the cheaper
# way, through the model without covariates.
STARTS = 32
# Starts for the larger model in each replicate of a bootstrap test of the number of states. As many
# splits of the smaller fit, which is the truth there, join them.
REPLICATE_STARTS = 8

# --- Moves, and when to stop them.

# Moves leave from this many maxima, the better ones more often.
PARENTS = 8
# The moves from a maximum before others go first, for each pair of states: if it leads its route
# or kind, if it is the best, and if it is only a close rival.
TURN = 1.0
BEST_TURN = 4.0
RIVAL_TURN = 0.25
# Maxima are of another kind if a state's response probability differs by this from every state's
# in the other. Less arises when a few sequences change sides.
OTHER_KIND = 0.25
# A move that ends within this share of the best log-likelihood may become a parent in its turn.
STEPPING_STONE = 0.005
# The share of new starts among the moves. They keep adding independent routes.
FRESH = 0.125
# Each close rival adds this many times the patience that is owed to none. Distant ones say
# that the surface is rough, and add this many times with each doubling of their number.
PER_CLOSE_RIVAL = 2
PER_DOUBLING = 1.5
# The search ends after this many moves in a row have found nothing better, for each pair of states
# that a move could merge and split. Rivals multiply it, up to a limit.
PATIENCE = 4
MOST_IDLE = 384
# With any rival it is at least this: even two states can share out the categories in many ways.
LEAST_IDLE = 128
# Starts that drop out leave no rival on record, so it also holds unless this share is at the best.
MAJORITY = 0.6
# It goes on this many times as long for a maximum that is not confirmed, and so hard to find.
UNCONFIRMED = 3
# No new round of moves begins past this much work, which is some seconds on one core; or, if there
# are rivals, past as much again as the starts took.
WORK = 1.2e10
# The same where passes are costly. Climbs that join and wait for others get further on less.
COSTLY_WORK = 8e9
# The multiples of it that are allowed without any rival, and while the best is not confirmed.
UNRIVALLED_WORK = 0.25
UNCONFIRMED_WORK = 2
# Where passes are costly that is few climbs. With this many rivals the surface is so rough that
# even a confirmed maximum says little, and it gets this multiple.
ROUGH, ROUGH_WORK = 8, 4
# The model without covariates only supplies starts, so it gets this share of the effort.
SIMPLER_MODEL = 0.25

# Of the ways to let two states exchange their responses on one side of a covariate, this many are
# tried at the best maximum. The four that lose least are climbed.
MIRRORS = 32

# --- Continuous covariates. Near rows of a design are merged into cells for the search.

# The share of a whitened column's square that may lie within the cells: eight bins of a normal one.
LOST = 0.04
# So many cells cost next to nothing, and are made in any case.
CELLS = 256
# A design with fewer rows than this costs little beside the recursions, and stays as it is.
FEWEST_MERGED = 2000
# Cells hold this many rows on average, or more. Many continuous covariates rule that out.
PER_CELL = 6
# The cells are used if a pass over them takes at most this share of the work.
COARSE_COST = 0.5
# The MARGIN there, since the gap between two maxima may differ by some units from that on the rows.
COARSE_MARGIN = 10.0

# --- Large samples.

# A sample with more distinct occasions than this is first searched on half as many.
WHOLE_SAMPLE = 300_000
# So is one whose longest sequence needs more vectors than this (256 MB) in a batch's tables.
MOST_VECTORS = 4_000_000
# A subsample is made of stretches this long. Many short ones are less likely to miss a regime.
STRETCH = 400
# A stretch is unusual if its log-likelihood is this many robust standard deviations from the
# median. Among a million normal ones, hardly any is.
UNUSUAL = 5.0
# Short sequences are far from normal. If more than this many are unusual, the oddest must stand out
# from the last of them by this factor; else they are a tail, of which any subsample has its share.
COMMON, STANDS_OUT = 50, 1.5
# Maxima of a subsample go on to the whole if they are within this of the best there, or within
# this share of its log-likelihood: about the noise of the comparison. Cells are held to the same.
CARRIED = 20.0
CARRIED_SHARE = 0.01
# But no more than this many, since each costs a climb on the whole.
MOST_CARRIED = 3

# --- Proposals.

# The share of a proposal's probabilities that is spread evenly, drawn between these on a log scale.
# EM cannot move a zero, and much more blur would forget the proposal.
BLUR = (0.005, 0.4)
# The spread in logits to which inherited effects of covariates are cut, drawn from these. An
# infinite slope would hold the climb where it was.
EFFECTS = (0.5, 2.0, 8.0)
# The share of moves that give the numbers of known states to others. Where few occasions are known,
# each assignment has a maximum of its own.
REASSIGNED = 1 / 3
# Cuts are drawn in proportion to their gain to one of these powers: from nearly any, to nearly the
# best.
GREED = (0.5, 2.0, 6.0)
