"""The constants that trade one cost for another, with their reasons. `make bench` judges them.

Those that guard accuracy, or that shape a single kernel, stand beside their code.
"""

from typing import NamedTuple

# --- Costs and threads

# A vertex costs a pass about as much as this many matrix entries do.
ENTRIES_PER_VERTEX = 4
# Inside a cycle, a thread needs this many entries to repay its synchronisation.
ENTRIES_PER_THREAD = 10_000
# Waking a thread from Python for a single pass costs this many times more.
WAKE_FACTOR = 5
# In a solve with a factor, a thread needs this many entries of it and of L to repay its waking.
ENTRIES_PER_SOLVER = 300_000
# The vertices that one of those threads takes at a time, in a pass over b, x or the residual.
SOLVE_RANGE = 4096
# And the numbers that one takes at a time, in a supernode at the top of the elimination tree.
PANEL_SHARE = 30_000
# GraphBLAS takes a graph in blocks of about this many entries. They stay in the cache, and each
# reuses the memory of the last. Smaller ones would not repay their calls.
BLOCK_OF_ROWS = 2**18
# Kernels return to Python after about this many entries, so that Ctrl-C is heard.
WORK_PER_CALL = 50_000_000
# A padded block of eight costs about as much as this many single columns.
BLOCK_COLUMNS = 2.5

# --- Memory, in bytes for each vertex

# What a thread needs to solve for a column; and for a block, by a factor or by iteration. An
# iteration may hold vectors in both precisions.
COLUMN_BYTES, FACTOR_BLOCK_BYTES, BLOCK_BYTES = 160, 400, 1000
# A column that is streamed has this many copies in hand, and they may take this share of what is
# free. The rest is for the solves.
STREAMED_BYTES, STREAMED_SHARE = 32, 0.25
# An ordering needs this much, for each entry of the core and not for each vertex.
ORDERING_BYTES = 30

# --- The first use on a machine

# Kernels that are not in the disk cache run as Python, rather than wait for the compiler, for this
# many seconds in a process. That needs a matrix of at most this many entries, and arrays of at most
# this many numbers.
UNCOMPILED_SECONDS, UNCOMPILED_ENTRIES, UNCOMPILED_NUMBERS = 1.5, 10_000, 200_000
# With this many child processes, the largest kernel alone sets the time to compile.
MOST_COMPILERS = 5

# --- Elimination

# Vertices are swept once for each of these limits on their degree. Higher ones add so many edges
# that they save no time.
DEGREE_LIMITS = 2, 3, 4
# Where only this share has a degree below 4, as on a grid, the first sweep takes an independent
# set. That leaves a narrow band at degree 5, which the second then removes entirely.
RARE_DEGREES, MESH_LIMITS = 0.05, (4, 5)
# Vertices within the limits must hold this share of the work, to repay a copy of the graph.
ELIMINATED_SHARE = 0.2
# A thread takes this many vertices at a time, whose rows then stay in its cache.
ELIMINATION_RANGE = 2**15
# A graph of more ranges than the cache holds is renumbered first, if this share of its vertices has
# a neighbour in another range.
CACHED_RANGES, SCATTERED_SHARE = 4, 0.2
# Up to here a complete factor is cheaper than the GraphBLAS calls of one more level.
DIRECT_VERTICES = 400
# Up to here an elimination does not repay its calls.
SMALL_VERTICES = 4000

# --- Aggregation

# A numbering whose band is at most this times root n suits multigrid as well as a
# breadth-first one does. A solid grid's does not: with odd sides, its ties make long aggregates.
NARROW_BAND = 2.5
# Strengths are rounded to 2**this steps for each factor of two. Near-ties then become ties, which
# are broken in regular patterns.
STRENGTH_PRECISION = 2
# The least strength of a pair, and of a pair of pairs, as a multiple of the share of the degree
# that the heaviest edge holds. Lower values let high-contrast graphs take more iterations, and
# above 0.5 a path could not form aggregates of four.
PAIR_QUALITY = 0.8
QUAD_QUALITY = 0.4
# The same for a vertex that joins a pair. It keeps a line of four from growing to six, which would
# slow anisotropic grids.
JOINING_QUALITY = 0.8
# A level that keeps more than this share of its vertices is not worth coarsening.
STALLED_LEVEL = 0.9
# A round of exact handshakes that leaves more than this share is the start of a long, thin tail.
STALLED_ROUND = 0.95
# A round costs a pass over all vertices, so this last share of path ends is finished by sorting.
LAST_ENDS = 0.15

# --- Path covers of the error

# Two-step edges are quadratic in the degree; above this a vertex counts as a hub.
HUB_DEGREE = 10
# Weights are rounded to 2**this steps for each factor of two, which keeps the rounds of handshakes
# few.
LEVEL_SET_PRECISION = 1

# --- Cycles

# Each coarse level takes this many steps, as long as the work of all its visits stays below that
# of the top level times WORK_DECAY**depth.
K_CYCLE_STEPS = 2
WORK_DECAY = 0.8
# The paper's W-cycle visits a level twice only while that costs at most this many top levels.
W_CYCLE_WORK = 1.5
# Piecewise constant corrections are too short; the linear cycle stretches its steps by this.
OVERCORRECTION = 1.7
# The K-cycle stretches a correction, at most as far, if aggregates have more vertices than this.
PLAIN_AGGREGATE = 5
# On a directed graph, where drift makes longer steps overshoot, by this.
DIRECTED_OVERCORRECTION = 1.4
# Blocks iterate in single precision if diagonal * x is at most this many times larger than b, so
# that rounding x leaves a relative residual well below 1.
SINGLE_PRECISION_GROWTH = 1e6
# Jacobi reads x in the caller's order. Beyond this size it too gains from single precision.
CACHED_VERTICES = 1_000_000

# --- When a route gives way, in iterations that seem to lie ahead

# The Jacobi preconditioner is tried if half the vertices are within this many edges, as on
# expanders and social graphs, or if ground holds this share of every diagonal entry.
SMALL_DIAMETER = 16
DOMINANT_GROUND = 0.02
# But not beyond this depth, if that is also so many times a random graph's, as on a graph of
# neighbours in four dimensions. There it would take ten or more iterations for each edge of depth.
SHALLOW_DEPTH, GEOMETRIC_DEPTH = 10, 2
# From this many columns on, one solve to this residual, or of this many iterations, measures its
# rate.
MANY_COLUMNS, PROBE_RTOL, PROBE_ITERATIONS = 16, 1e-3, 45
# A multigrid setup and solve cost about this many Jacobi iterations.
JACOBI_PATIENCE = 300
# The same for a directed graph, whose iterations are of BiCGSTAB.
DIRECTED_PATIENCE = 100
# Before that, a proved solve keeps up to so many directions, each of this many products. With an
# even number, a chain of period two would look like a trap.
KEPT_DIRECTIONS, DIRECTION_PRODUCTS = 96, 3
# That pays from this work for each vertex on, at which a product outweighs the directions.
RECYCLING_ROWS = 16
# Beyond this, new aggregates repay their setup.
KEPT_PATIENCE, DIRECTED_KEPT_PATIENCE = 12, 48
# Beyond this, multigrid has met a graph that it does not suit, and a factor gets another chance.
MULTIGRID_PATIENCE = 100
# Beyond this, a block turns from single to double precision.
SINGLE_PATIENCE = 500
# Scores that drift try the tridiagonal preconditioner for this long.
TRIDIAGONAL_PATIENCE = 150

# --- Judging the error

# An estimate of the error is multiplied by this, to be on the safe side.
ERROR_MARGIN = 2
# Where ground holds this share of every diagonal entry, it alone bounds the error closely enough.
BOUNDING_GROUND = 1e-3
# The budget of a factor that settles a solve or an eigenvalue that iteration cannot vouch for.
SETTLING_SECONDS = 30

# --- Adapting

# Sweeps take the roughest part out of the smooth error more cheaply than a stage would.
ERROR_SWEEPS = 8
# So many sweeps on each level find the left smooth error of a directed graph.
BALANCING_SWEEPS = 4
# A stage's shift, as a share of the level. Less takes more iterations, and more takes more stages.
STAGE_SHIFT = 0.05
# A matrix with positive off-diagonals is rescaled if more of its rows than this sum to below zero.
SHORT_ROWS = 0.1
# Aggregates are kept for new weights while at most this share of the edges has changed in
# strength by more than this factor.
CHANGED_EDGES, CHANGED_STRENGTH = 0.02, 2.5

# --- The factor


class SupernodeCosts(NamedTuple):
    """The seconds that each unit of a supernode's work takes."""

    product: float  # a multiplication in BLAS
    scattered: float  # the square of its rows, which are added to other supernodes one by one
    entry: float  # a stored number: mostly the fresh page that it lies on
    row: float


SUPERNODE_COSTS = SupernodeCosts(product=1.5e-11, scattered=3e-10, entry=4e-9, row=1e-8)
# Wider supernodes are cut, so that threads can work on one after another at once.
SUPERNODE_WIDTH = 192
# A vertex with more edges than this times the root of n is a hub. Orderings pass over it.
HUB_SHARE = 10
# A band up to this width fills in too little to repay an ordering.
BAND_FACTOR = 12
# Threads order a graph in ranges of at least this many vertices and breadth-first levels. They take
# pivots up to this key, which is about the degree. Higher ones would fill in along the seams.
ORDER_RANGE, ORDER_LEVELS, RANGE_KEY = 2**13, 40, 16
# Once a column reaches this share of the vertices that are left, their order no longer matters.
DENSE_REST = 0.7
# The elimination tree is cut into at least this many subtrees for the threads. A run of supernodes
# takes between these many seconds: enough to be worth a task, and few enough for Ctrl-C.
SUBTREES = 32
SHORTEST_RUN, LONGEST_RUN = 5e-4, 0.2
# Up to here a core is ordered on bitsets, which take 3 MB.
BITSET_VERTICES = 5000
# Threads share the factorisation of a small graph from this many seconds on.
SHARED_SMALL = 4e-3

# --- Forecasts, in seconds on one core. Only the ratios decide, but for LONG_WAIT.

# For each entry of the core: a multigrid setup, an iteration of each kind for one column, and the
# ordering and symbolic analysis of a factor.
MULTIGRID_SETUP, MULTIGRID_STEP, JACOBI_STEP, ORDER_ENTRY = 4.2e-8, 3e-9, 4.5e-10, 5.2e-8
# Beyond this work for each vertex, an ordering loses on the iterations in proportion.
LONG_ROWS = 25
# What each of those setups takes on even the smallest graph.
MULTIGRID_START, FACTOR_START = 3e-3, 1e-3
# The same for a call that iterates; and an ordering on bitsets, for each entry.
ITERATION_START, BITSET_ENTRY = 1e-3, 2e-8
# On a graph of small diameter the coarse levels are dense, which slows multigrid this much.
DENSE_LEVELS = 2
# A column on any route, for each entry of the whole graph; and for each number of a factor.
COLUMN_ENTRY, SUBSTITUTION_ENTRY = 4e-9, 6e-10
# A pair's resistance; and for each number on a vertex's path up the elimination tree. Before the
# paths are known, one is taken to hold this many times the square of the longest column.
PAIR_START, PATH_ENTRY, PATH_SQUARES = 1e-6, 6e-10, 2
# Paths of this many such squares are a chain, which a dissection shortens at this cost an entry.
DEEP_PATHS, DISSECTION_ENTRY = 100, 5e-8
# A numeric factorisation, as a multiple of the sum of its SUPERNODE_COSTS.
FACTORIZATION = 1.9
# The share of each kind of work that more threads do not shorten.
SERIAL_SETUP, SERIAL_CYCLE, SERIAL_FACTOR = 0.7, 0.3, 0.3
# The iterations to expect: of multigrid, of multigrid once it has overrun, of Jacobi where that is
# tried without a probe, and of LOBPCG. Block Lanczos takes one more step for each eigenpair.
MULTIGRID_ITERATIONS, SLOW_ITERATIONS, JACOBI_ITERATIONS = 20, 200, 60
LOBPCG_ITERATIONS, LANCZOS_STEPS = 40, 7
# The dense algebra of one of their steps, for each vertex; in LOBPCG, for each vector too.
LOBPCG_VERTEX, LANCZOS_VERTEX = 8e-8, 5e-8
# Positive off-diagonals slow the K-cycle by up to this much, as with rotated anisotropy.
SIGNED_SLOWDOWN = 6
# Direction slows the setup and the solve by this much.
DIRECTED_SLOWDOWN = 2
# A setup on kept aggregates, as a share of a new one.
KEPT_SETUP = 0.6
# A selected inversion, as a multiple of the numeric factorisation.
SELECTED_INVERSION = 1.8
# A dense inverse, for each n**3 and n**2.
DENSE_CUBE, DENSE_SQUARE = 8e-12, 8e-9
# A graph that is small enough for that stays in the cache, where a factor solves this much faster.
CACHED_SOLVES = 2
# A graph is thin, like a road or a plane mesh, if half of it lies deeper than this times root n.
# Beyond the second figure it is narrow, like a strip or a ring.
THIN_DEPTH, NARROW_DEPTH = 0.2, 8
# It is thin too if elimination leaves under this share of it, as of a road map with long highways.
THIN_CORE = 0.25
# A factor is tried if its rival takes as long as this many orderings. On a narrow graph it has next
# to no fill, and on a thin one it nearly always succeeds. On another, a failed ordering should
# waste less than a quarter.
NARROW_ORDERINGS, THIN_ORDERINGS, THICK_ORDERINGS = 1.5, 3, 10
# An ordering's time for each list entry that it reads, and for each vertex.
ORDER_STEP, ORDER_VERTEX = 5e-9, 3e-7
# Once an ordering has spent this share of its budget, it goes on only if this many times the least
# work ahead would still be within the budget: on three-dimensional meshes the columns keep growing.
ORDER_SHARE, FILL_MARGIN = 0.03, 8
# On a stiff graph each solve is repeated, and a selected inversion is worth this many seconds more.
STIFF_SOLVES, STIFF_PREMIUM = 3, 10
# Exact work that is forecast to take longer is announced, with a way to estimate instead.
LONG_WAIT = 600
# From here on, the command line and the NetworkX backend say what they are doing.
NOTICED_WAIT = 10

# --- Eigenpairs by products

# A thin graph of a greater median depth is not measured: its products would outlast its factor.
CROWDED_DEPTH = 100
# The steps that measure the low end for a forecast, and at most for the choice of a polynomial.
LOW_END_STEPS, LOW_END_MOST_STEPS = 24, 300
# The polynomial is about exp(FILTER_GAIN) / 2 at the last eigenvalue wanted. A higher one wastes
# products, and a lower one orthogonalisations. This is its highest degree.
FILTER_GAIN, FILTER_DEGREE = 6, 101
# The products to expect, over the root of the top of the spectrum over the gap; the steps of
# Lanczos beside one for each pair; and the seconds of a product with a block, for each entry.
FILTER_PRODUCTS, FILTER_STEPS, FILTER_ENTRY = 16, 4, 1.8e-9
# The route gives way once it has taken its rival's time, and this many times its forecast.
FILTER_PATIENCE = 3

# --- Analytics

# A dense factor of this order takes 0.3 GB, and a sparse one is then about as fast.
DENSE_VERTICES = 6000
# Streamed columns come in blocks of about this many numbers (32 MB), and at least 16 columns.
BLOCK_ENTRIES = 2**22
# Where the edges that hold a graph together are this much lighter than its heaviest, a residual of
# 1e-8 leaves too few right digits, so solves are refined.
STIFF_SPREAD = 1e4
# The most numbers (1 GB) in an intermediate table. Beyond it solutions go to a temporary file,
# and diffusion state distance takes its rows in slabs.
STORED_ENTRIES = 2**27
# The filter for nearest neighbours pays from this many queries, and while at most this share of
# the pairs survives it. Its slabs hold this many rough distances (1.6 GB).
FILTERED_ROWS, SURVIVING, ROUGH_ENTRIES = 400, 0.15, 3 * 2**27
# The filter rounds entries to bytes. This many columns share one scale, which is chosen so that
# this share of their entries overflows.
FILTER_COLUMNS, OVERFLOW = 1024, 0.01
# A walk is pushed while its support holds at most this share of the graph's work, and for at most
# so many rounds. A solve is quicker beyond that.
PUSHED_SHARE, PUSH_ROUNDS = 0.01, 2000
# A dense eigensolver is faster up to this many vertices, and as many again for each so many pairs.
# It goes this much further on a graph that is not thin, whose eigenvalues lie close together.
DENSE_EIGEN_VERTICES, DENSE_EIGEN_PAIRS, THICK_EIGEN = 450, 112, 1.8
