"""Every tuning constant, with its reason. `make bench` is the judge of any change."""

from typing import NamedTuple

# --- Costs and threads

# A vertex costs a pass about as much as this many matrix entries do.
ENTRIES_PER_VERTEX = 4
# Inside a cycle a thread needs this many entries to repay the hand-overs.
ENTRIES_PER_THREAD = 10_000
# Waking a thread from Python for a single pass costs this many times more.
WAKE_FACTOR = 8
# Splitting a GraphBLAS product and joining its blocks costs this many times more.
SPLIT_FACTOR = 5
# Kernels return to Python after about this many entries, so that Ctrl-C is heard.
WORK_PER_CALL = 50_000_000
# A padded block of eight costs about as much as this many single columns.
BLOCK_COLUMNS = 3

# --- Elimination


class Effort(NamedTuple):
    """How hard to eliminate before iterating."""

    degrees: tuple[int, ...]  # the limits on a vertex's degree, tried in turn in each round
    share: float  # of the work that a round must remove, to repay its Schur complement
    entries_per_vertex: int


# Above degree 4 an elimination adds clearly more edges than it removes.
QUICK = Effort(degrees=(4,), share=0.25, entries_per_vertex=ENTRIES_PER_VERTEX)
# Many columns repay more setup, and a block's cost lies in its vectors rather than in the edges.
THOROUGH = Effort(degrees=(4, 6), share=0.12, entries_per_vertex=20)
MANY_COLUMNS = 16
# Up to here a complete factor is cheaper than the GraphBLAS calls of one more level.
DIRECT_VERTICES = 400

# --- Aggregation

# What a second round would match does as well as guests of a neighbouring pair: solid meshes take
# a few more iterations, on smaller levels.
HANDSHAKE_ROUNDS = 1
# Strengths are rounded to 2**this steps an octave; near-ties then fall to regular patterns.
STRENGTH_PRECISION = 2
# The least strength of a pair, and of a pair of pairs, as a multiple of the share of the degree
# that the heaviest edge holds. Lower values let high-contrast graphs take more iterations, and
# above 0.5 a path could not form aggregates of four.
PAIR_QUALITY = 0.8
QUAD_QUALITY = 0.4
# The same for a guest. It keeps a third pair out of a line of four, as on anisotropic grids.
GUEST_QUALITY = 0.8
# A level that keeps more than this share of its vertices is not worth coarsening.
STALLED_LEVEL = 0.9
# A round of exact handshakes that leaves more than this share is the start of a long, thin tail.
STALLED_ROUND = 0.95
# A round costs a pass over all vertices, so this last share of path ends is finished by sorting.
LAST_ENDS = 0.03

# --- Path covers of the error

# Two-step edges are quadratic in the degree; above this a vertex counts as a hub.
HUB_DEGREE = 10
# Weights are rounded to 2**this steps an octave, which keeps the rounds of handshakes few.
LEVEL_SET_PRECISION = 2

# --- Cycles

# Each coarse level takes this many steps, as long as the work of all its visits stays below that
# of the top level times WORK_DECAY**depth.
K_CYCLE_STEPS = 2
WORK_DECAY = 0.8
# The paper's W-cycle visits a level twice only while that costs at most this many top levels.
W_CYCLE_WORK = 1.5
# Piecewise constant corrections are too short; the linear cycle stretches its steps by this.
OVERCORRECTION = 1.7
# Blocks iterate in single precision if diagonal * x is at most this many times larger than b, so
# that rounding x leaves a relative residual well below 1.
SINGLE_PRECISION_GROWTH = 1e6
# Smoothing reads x in the caller's order. Beyond this size it too gains from single precision.
CACHED_VERTICES = 1_000_000

# --- The ladder

# Smoothing alone is tried if half the vertices are within this many edges, as on expanders and
# social graphs, or if ground holds this share of every diagonal entry.
SHALLOW_DEPTH = 16
DOMINANT_GROUND = 0.02
# A multigrid setup and solve cost about this many smoothing iterations.
SMOOTHER_PATIENCE = 300
# A block turns to double precision if this many K-cycles seem to lie ahead.
SINGLE_PATIENCE = 500
# Drifting scores try this many iterations along their timelines, unless some weight is this much
# lighter than the heaviest comparison: a small residual would then prove little.
LINE_PATIENCE, LINE_SPREAD = 150, 1e6

# --- Adapting

# Sweeps take the roughest part out of the smooth error more cheaply than a stage would.
ERROR_SWEEPS = 8
# A stage's shift, as a share of the level. Less takes more iterations, and more takes more stages.
STAGE_SHIFT = 0.05
# A matrix with positive off-diagonals is rescaled if more of its rows than this sum to below zero.
SHORT_ROWS = 0.1
# Aggregates are kept for new weights while at most this share of the edges has changed in
# strength by more than this factor, and while no more than this many iterations seem to lie ahead.
CHANGED_EDGES, CHANGED_STRENGTH, KEPT_PATIENCE = 0.02, 2.5, 12

# --- The factor


class PanelCosts(NamedTuple):
    """The seconds that each unit of a panel's work takes."""

    product: float  # a multiplication in BLAS
    scattered: float  # the square of its rows, which are added to other panels one by one
    entry: float  # a stored number: mostly the fresh page that it lies on
    row: float


PANEL_COSTS = PanelCosts(product=1.5e-11, scattered=3e-10, entry=4e-9, row=1e-8)
# Wider panels are cut, so that threads can work on one after another at once.
PANEL_WIDTH = 192
# A vertex with more edges than this times the root of n is ordered last, unseen.
HUB_SHARE = 10
# Once a column reaches this share of the vertices that are left, their order no longer matters.
DENSE_REST = 0.7
# The elimination tree is cut into at least this many subtrees for the threads. A run of panels
# takes between these many seconds: enough to repay its hand-over, and few enough for Ctrl-C.
SUBTREES = 32
SHORTEST_RUN, LONGEST_RUN = 5e-4, 0.2
SINGLE_COLUMNS_PER_RUN = 10_000

# --- The forecast, in seconds on two cores. Only the ratios decide, but for LONG_WAIT.

# For each entry of a pass over the graph: a multigrid setup, and a column in a block by
# multigrid, by smoothing alone, and by a factor, which also reads each of its numbers twice.
MULTIGRID_SETUP, MULTIGRID_COLUMN, SMOOTHED_COLUMN, DIRECT_COLUMN = 3e-8, 9e-9, 5e-9, 2.5e-9
DIRECT_ENTRY = 1e-10
# Positive off-diagonals slow the K-cycle by up to this much, as with rotated anisotropy.
SIGNED_SLOWDOWN = 6
# After this many reweightings in a row that could keep no aggregates, an order is expected to be
# used this many times.
RESTLESS_CHANGES, RESTLESS_USES = 2, 10
# The backward pass, as a multiple of the elimination.
BACKWARD_PASS = 1.8
# A dense inverse, for each n**3 and n**2.
DENSE_CUBE, DENSE_SQUARE = 8e-12, 8e-9
# A graph that is small enough for that stays in the cache, where a factor solves this much faster.
CACHED_SOLVES = 2.5
# A graph is thin, like a road or a plane mesh, if half of it lies deeper than this times root n.
THIN_DEPTH = 0.2
# For each entry of a pass: the least that a factor must save to be tried. On a thin graph it
# nearly always succeeds; on another, a failed ordering should waste less than a tenth.
THIN_FACTOR, THICK_FACTOR = 1.6e-7, 2.5e-6
FACTOR_START = 2e-3
# An ordering's time for each list entry that it reads, and for each vertex.
ORDER_STEP, ORDER_VERTEX = 5e-9, 3e-7
# Once it has spent this share of the saving, it goes on only if this many times the least work
# that lies ahead would still pay: on solid meshes the columns keep growing.
ORDER_SHARE, FILL_MARGIN = 0.03, 15
# On a stiff graph each solve is repeated, and a backward pass is worth this many seconds more.
STIFF_SOLVES, STIFF_PREMIUM = 3, 10
# Exact work that is forecast to take longer is announced, with a way to estimate instead.
LONG_WAIT = 600

# --- Analytics

# A dense factor of this order takes 0.3 GB, and each LAPACK call keeps Ctrl-C waiting for a second.
DENSE_VERTICES = 6000
# Streamed columns come in blocks of about this many numbers (32 MB), and at least 16 columns.
BLOCK_ENTRIES = 2**22
# Where the edges that hold a graph together are this much lighter than its heaviest, a residual of
# 1e-8 leaves too few right digits, so solves are refined.
STIFF_SPREAD = 1e4
# The most numbers (1 GB) in an intermediate table. Beyond it betweenness turns to a solve for each
# edge, and diffusion state distance takes its rows in slabs.
STORED_ENTRIES = 2**27
# The filter for nearest neighbours pays from this many queries, and while at most this share of
# the pairs survives it. Its slabs hold this many rough distances (1.6 GB).
FILTERED_ROWS, SURVIVING, ROUGH_ENTRIES = 400, 0.15, 3 * 2**27
# This many columns share the unit of their bytes, and this share of their entries is beyond them.
FILTER_COLUMNS, OVERFLOW = 1024, 0.01
# Up to this size, times the root of the number of pairs, a dense eigensolver is faster.
DENSE_EIGEN_VERTICES = 400
# An expander's lowest eigenvalues are clustered, so it needs hundreds of iterations with any
# preconditioner. Multigrid is built only if this many cheap ones have not sufficed.
EIGEN_SMOOTHER_PATIENCE = 1000
# Without a factor, k eigenpairs cost about as much as EIGEN_SOLVES * k**EIGEN_GROWTH solves.
EIGEN_SOLVES, EIGEN_GROWTH = 25, 1.4
