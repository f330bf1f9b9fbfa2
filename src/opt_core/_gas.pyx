"""The Generalized Alternating Sinkhorn steps: rows, columns and GAS-II's total.

With prices f and g, a lane carries capacity * sigmoid((f + g - cost) / epsilon). A node's `curve`
is five numbers, (base, size, unit, size, unit): at a price it wants to move

    base + sum of size * sigmoid(-(unit + price) / epsilon).

Each step moves one price until the node's lanes carry what the node wants. Moves are in units of
epsilon throughout.
"""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, exp, fabs, log
from libc.stdint cimport int32_t
from libc.string cimport memset

from ._base.buffers cimport doubles
from ._base.cpu cimport Law, Sampling, Priced, kernels
from ._lanes.boxes.sieve cimport Sieve, Window, sieve_for, window_at
from ._lanes.reader cimport Lanes, Row, along, column_of, pour_row, whole_lines
from ._lanes.passes cimport Pass, Worker

import numpy as np

from ._lanes.passes import aligned_zeros


cdef enum:
    CURVE = 5
    NEWTON_STEPS = 100  # enough to double a step to 1e15 and halve it back

# A row's exponentials are reused while its price has moved no more than this. Beyond it the move
# is absorbed into the price and they are computed afresh: the paper's log-domain rescaling.
cdef double ABSORB = 30
# A row's near lanes stand for all while its price is within this of where they were picked.
cdef double LEEWAY = 4
# Likewise the lanes that a sieve leaves, which are cheaper to pick again.
cdef double SIFTED_LEEWAY = 1.5
LEEWAY_OF_SIEVE = SIFTED_LEEWAY
# Gathering one lane costs as much as sweeping this many in place.
cdef Py_ssize_t GATHER = 5


cdef struct Model:
    double epsilon
    double unlimited  # a size or capacity from here on is infinite: the sigmoid becomes exp
    double volume  # what stands for such a size in front of the exponential
    double floor  # a relative imbalance too small to chase
    double dust  # an absolute one too small to chase far


cdef struct Amount:
    double value
    double slope  # the size of its derivative


cdef Model model_of(object model) except *:
    return Model(model.epsilon, model.unlimited, model.volume, model.floor, model.dust)


cdef inline Amount wanted(const double* curve, double price, const Model* model) noexcept nogil:
    cdef Amount amount = Amount(curve[0], 0)
    cdef double size, x, t, rest
    cdef int k
    for k in range(1, CURVE, 2):
        size = curve[k]
        if size > 0:
            x = -(curve[k + 1] + price) / model.epsilon
            t = exp(min(x, 300.0)) if x > -400 else 0
            rest = 1 / (1 + t)
            if size >= model.unlimited:
                size, rest = model.volume, 1
            amount.value += size * t * rest
            amount.slope += size * t * rest * rest
    return amount


cdef struct Search:
    # Newton's method on log(wanted / carried), which falls as the price rises. Its slope is at
    # most 2, so half its value is always a safe step. Longer steps are held to a radius that
    # doubles while it binds, and to a bracket once the root has been passed.
    double move, low, high, radius


cdef inline Search new_search(double radius) noexcept nogil:
    return Search(0, -INFINITY, INFINITY, radius)


cdef inline double advance(
    Search* search, Amount want, Amount carried, double base, double floor, double dust
) noexcept nogil:
    """Take one step and return it, or 0 at the root."""
    cdef double lift = max(0.0, -base), ratio, step, limit
    cdef double a = carried.value + lift, b = want.value + lift
    if fabs(b - a) <= floor * a:
        return 0
    if b > a:
        search.low = search.move
    else:
        search.high = search.move
    if a <= 0 or b <= 0:
        ratio = step = 300 if b > a else -300
        step *= INFINITY
    else:
        ratio = 2 * (b - a) / (b + a)
        if fabs(ratio) > 0.05:
            ratio = log(b) - log(a)
        step = ratio / max(carried.slope / a + want.slope / b, 1e-300)
    limit = max(search.radius, fabs(ratio))
    if fabs(step) > limit:
        if fabs(b - a) <= dust and fabs(ratio) < 1:
            return 0
        step = limit if step > 0 else -limit
        search.radius = 2 * limit
    if not search.low < search.move + step < search.high:
        if search.move + step == search.move:
            return 0
        step = (search.low + search.high) / 2 - search.move
    search.move += step
    return step


cdef struct Column:
    # What a lane needs of its column, in one cache line, for rows that must gather it.
    double g, mass, rate, uniform


cdef struct Sweep:
    Model model
    double precision, stride
    const double* curves
    const double* f
    const double* mass
    const double* copies
    const Column* columns
    const double* across[4]  # the same numbers as four vectors
    const double* depth  # NULL if every lane counts
    double window  # of reduced costs about 0, outside which a sieve skips lanes
    # drawing lanes
    const double* uniform
    const double* zeros
    double draws, allowance
    bint clip


cdef struct Fit:
    # One row while it is solved. `top` and `bottom` are from the `weigh` kernel.
    Py_ssize_t index
    Row row
    double full  # the flow on its lanes that a sieve has skipped
    Priced priced
    Law law
    Sampling sampling
    double* top
    double* bottom
    double slope  # of its flow, as last seen
    double move  # on top of the price in `priced`


cdef void take_lanes(
    const Sweep* job, Fit* fit, const Row* row, double price, Worker* worker
) noexcept nogil:
    """Line up the columns' numbers with the row's lanes."""
    cdef const double** across = <const double**>job.across
    cdef double** space = worker.space
    cdef const Column* column
    cdef Py_ssize_t k
    if row.spans != NULL:
        across = <const double**>space
        for k in range(4 if job.draws else 2):
            along(row, job.across[k], space[k])
    elif row.columns != NULL:
        across = <const double**>space
        for k in range(row.n):
            column = job.columns + row.columns[k]
            space[0][k], space[1][k] = column.g, column.mass
            space[2][k], space[3][k] = column.rate, column.uniform
    fit.row, fit.priced = row[0], Priced(row.n, row.cost, row.capacity, across[0], price)
    fit.law.column_mass = across[1]
    fit.sampling.column_rate, fit.sampling.column_uniform = across[2], across[3]


cdef void sift_lanes(
    Sieve sieve, const Sweep* job, Fit* fit, double price, Worker* worker
) noexcept nogil:
    cdef Row row
    cdef Window window = window_at(price, -job.window, job.window)
    window.most = fit.law.row_mass if job.clip else job.model.unlimited / 2
    sieve.read(fit.index, window, worker, &row)
    take_lanes(job, fit, &row, price, worker)
    fit.full = fit.law.copies * sieve.fill(fit.index, worker, False).flow


cdef bint balance_row(
    Sieve sieve, const Sweep* job, const double* curve, Fit* fit, double most, Worker* worker
) noexcept nogil:
    """Solve a row's equation. False if its price would have to rise by more than `most`."""
    cdef Search search = new_search(2)
    cdef Priced* row = &fit.priced
    cdef double step, start = row.f, absorbed = 0, epsilon = job.model.epsilon
    cdef double out[2]
    cdef int _
    fit.move = 0
    kernels().weigh(row, &fit.law, fit.top, fit.bottom, out)
    if fit.full > 0 and out[1] > 0:  # over many full lanes, the flow is nearly linear in the price
        search.radius = max(2.0, min(fit.full / out[1], 1e6))
    for _ in range(NEWTON_STEPS):
        fit.slope = out[1]
        step = advance(
            &search, wanted(curve, row.f + epsilon * fit.move, &job.model),
            Amount(out[0] + fit.full, out[1]), curve[0], job.model.floor, job.model.dust,
        )
        if step == 0:
            break
        search.move = max(-job.stride, min(search.move, most))
        fit.move = search.move - absorbed
        if fabs(fit.move) > (ABSORB if sieve is None else SIFTED_LEEWAY):
            row.f, absorbed, fit.move = start + epsilon * search.move, search.move, 0
            if sieve is not None:
                sift_lanes(sieve, job, fit, row.f, worker)
            kernels().weigh(row, &fit.law, fit.top, fit.bottom, out)
        elif step * step <= job.precision:
            break  # Newton's error is the square of its step: no need to look again
        elif search.move < most:
            kernels().reweigh(row.n, fit.top, fit.bottom, exp(fit.move), out)
        if not -job.stride < search.move < most:
            break
    return search.move < most


cdef bint balance_near(
    const Sweep* job, const double* curve, const Row* whole, double price, Fit* fit, Worker* worker
) noexcept nogil:
    """Solve a row's equation on the lanes whose reduced cost is below their column's `depth`.
    False if they are too many to be worth gathering, or the price has far to go."""
    cdef Priced priced = Priced(whole.n, whole.cost, whole.capacity, job.across[0], price)
    cdef int32_t* near = <int32_t*>worker.space[8]
    cdef double* cost = worker.space[9]
    cdef double* capacity = worker.space[10]
    cdef Row row = Row(0, near, NULL, 0, cost, NULL, capacity)
    cdef double lowest, leeway = LEEWAY * job.model.epsilon
    cdef Py_ssize_t k
    cdef int attempt
    cdef bint too_many
    for attempt in range(4):
        row.n = kernels().cheap(&priced, 0, job.depth, near, &lowest)
        too_many = GATHER * row.n > whole.n
        if leeway < lowest < INFINITY or (too_many and attempt == 0 and lowest < -leeway):
            priced.f += lowest - leeway / 2  # a balanced row's best lane is about this far
            continue
        if too_many:
            break
        for k in range(row.n):
            cost[k], capacity[k] = whole.cost[near[k]], whole.capacity[near[k]]
        take_lanes(job, fit, &row, priced.f, worker)
        if balance_row(None, job, curve, fit, LEEWAY, worker):
            return True
        priced.f += 2 * leeway
    return False


cdef void report_drawn(
    Pass work, Py_ssize_t block, Py_ssize_t i, const Fit* fit, double scale, Py_ssize_t count
) noexcept nogil:
    """List the drawn lanes, each weighted by one over its chance."""
    cdef Py_ssize_t p, k
    cdef double values[5]
    cdef double rest, flow, weight
    cdef const Sampling* sampling = &fit.sampling
    for p in range(count):
        k = sampling.drawn[p]
        rest = 1 / (1 + scale * fit.bottom[k])
        flow = scale * fit.top[k] * rest
        weight = max(1.0, 1 / (flow * rest * max(sampling.rate, sampling.column_rate[k])))
        values[0], values[1] = weight * flow * rest, weight
        values[2], values[3], values[4] = fit.row.cost[k], fit.row.capacity[k], weight * flow
        work.report(block, i, column_of(&fit.row, k), values)


cdef void spread_row(
    Pass work, const Sweep* job, Py_ssize_t block, Py_ssize_t i, Fit* fit, Worker* worker
) noexcept nogil:
    """Add a solved row's lanes to their columns, and draw some."""
    cdef const Row* row = &fit.row
    cdef double scale = exp(fit.move), price = fit.priced.f + job.model.epsilon * fit.move
    cdef double* column_flow = work.column_output(block, 0)
    cdef double* column_slope = work.column_output(block, 1)
    cdef double* flow = column_flow
    cdef double* slope = column_slope
    cdef Sampling* sampling = NULL
    cdef double out[2]
    cdef Py_ssize_t count
    if work.values and fit.slope > 1e-280:
        sampling = &fit.sampling
        sampling.rate, sampling.uniform = job.draws / fit.slope, 1e6 * (1 + job.uniform[i])
        # Wrong column rates could list every lane: past its allowance a block ignores them.
        if work.found[block].count > job.allowance:
            sampling.column_rate = job.zeros
    if row.columns != NULL:
        flow, slope = worker.space[4], worker.space[5]
    count = kernels().spread(
        row.n, fit.top, fit.bottom, scale, flow, slope, sampling, row.capacity + row.n, out
    )
    if row.columns != NULL:
        pour_row(row, flow, column_flow)
        pour_row(row, slope, column_slope)
    report_drawn(work, block, i, fit, scale, count)

    cdef Amount want = wanted(job.curves + CURVE * i, price, &job.model)
    work.row_output(0)[i], work.row_output(1)[i] = price, out[0] + fit.full
    work.row_output(2)[i] = out[1]
    work.row_output(3)[i], work.row_output(4)[i] = want.value, want.slope


cdef void sweep_block(
    Pass work, Sieve sieve, const Sweep* job, Py_ssize_t block, Worker* worker
) noexcept nogil:
    cdef Py_ssize_t i, failures = 0
    cdef Row row
    cdef Fit fit
    cdef const double* curve
    cdef bint narrowed
    fit.law = Law(1 / job.model.epsilon, job.model.unlimited, 0, 1, NULL, job.clip)
    fit.top, fit.bottom, fit.sampling.drawn = worker.space[6], worker.space[7], worker.picks
    memset(worker.space[4], 0, work.lanes.widest * sizeof(double))
    memset(worker.space[5], 0, work.lanes.widest * sizeof(double))
    worker.reader.wanted = job.copies
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        if job.f[i] == -INFINITY or job.copies[i] == 0:
            work.row_output(0)[i] = job.f[i]
            continue
        fit.law.row_mass, fit.law.copies, curve = job.mass[i], job.copies[i], job.curves + CURVE * i
        fit.index, fit.full = i, 0
        if sieve is not None:
            sift_lanes(sieve, job, &fit, job.f[i], worker)
            balance_row(sieve, job, curve, &fit, job.stride, worker)
            sieve.take(i, worker, job.copies[i])
            spread_row(work, job, block, i, &fit, worker)
            continue
        work.lanes.read(i, &worker.reader, &row)
        narrowed = False
        # Where rows keep having too many near lanes, only a few are tried.
        if job.depth != NULL and row.columns == NULL and (failures < 4 or failures % 8 == 0):
            narrowed = balance_near(job, curve, &row, job.f[i], &fit, worker)
        failures = 0 if narrowed else failures + 1
        if not narrowed:
            take_lanes(job, &fit, &row, job.f[i], worker)
            balance_row(None, job, curve, &fit, job.stride, worker)
        spread_row(work, job, block, i, &fit, worker)
    if sieve is not None:
        sieve.pour(worker, work.column_output(block, 0))


def sweep(
    Lanes lanes, int threads, curves, f, mass, copies, uniform, *, g, column_mass, model,
    double precision, double stride, depth=None, draw=None, double window=0, mesh=None,
):
    """Balance every row against the prices g, and sum what the columns then receive.

    No price moves by more than `stride`; a last step whose square is below `precision` goes
    unchecked. Rows: price, flow, its slope, wanted flow, its slope. Column sums: flow, its slope.
    With `draw`, lists a weighted sample of lanes with the first `draw.values` of: weighted
    slope, weight, cost, capacity, weighted flow. With `depth`, a long row may leave out the lanes
    whose reduced cost is above it. With a `mesh`, those beyond the `window` may count as empty or
    full; so may those within LEEWAY_OF_SIEVE epsilons of its edge.
    """
    cdef Pass work = Pass(lanes, threads, rows=5, sums=2, values=draw.values if draw else 0)
    cdef Sieve sieve = sieve_for(work, mesh)
    cdef Sweep job
    cdef Py_ssize_t block, k, m = lanes.rows, n = lanes.columns
    shared = aligned_zeros((6, whole_lines(n)))[:, :n]
    shared[0], shared[1] = g, column_mass
    job.model, job.clip = model_of(model), model.clip
    job.precision, job.stride, job.window, job.draws = precision, stride, window, 0
    job.curves, job.f = doubles(curves, CURVE * m), doubles(f, m)
    job.mass, job.copies, job.uniform = doubles(mass, m), doubles(copies, m), doubles(uniform, m)
    job.zeros, job.depth = doubles(shared[4], n), NULL
    if depth is not None:
        shared[5] = depth
        job.depth = doubles(shared[5], n)
    if draw:
        shared[2], shared[3] = draw.column_rate, draw.column_uniform
        job.draws, job.allowance = draw.per_row, draw.allowance
    for k in range(4):
        job.across[k] = doubles(shared[k], n)
    columns = aligned_zeros((n, 4))
    columns[:] = shared[:4].T
    job.columns = <Column*>doubles(columns, 4 * n)
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        sweep_block(work, sieve, &job, block, work.workers + threadid())
    return work.finish()


def demand_at(curves, prices, model):
    """What each node wants to move at its price, and the slope of that."""
    cdef Py_ssize_t j, n = len(prices)
    cdef Model settings = model_of(model)
    cdef const double* curve = doubles(curves, CURVE * n)
    cdef const double* price = doubles(prices, n)
    result = np.zeros((2, n))
    cdef double* out = doubles(result, 2 * n)
    cdef Amount want
    with nogil:
        for j in range(n):
            if price[j] > -INFINITY:
                want = wanted(curve + CURVE * j, price[j], &settings)
                out[j], out[n + j] = want.value, want.slope
    return result


cdef double balance_column(
    const double* curve, double price, Amount now, const Model* model, double daring, double reach
) noexcept nogil:
    """Solve a column's equation, with its lanes' flow continued as an exponential.

    That stand-in holds for a move of 1, and never overshoots for a move within the logarithm of
    the imbalance. The move stops at the larger of `reach` and `daring` times that logarithm.
    """
    cdef Search search = new_search(1)
    cdef Amount want = wanted(curve, price, model), carried = now
    cdef double rate = now.slope / now.value if now.value > 0 else 0
    cdef double lift = max(0.0, -curve[0]), limit = 300
    cdef int _
    if now.value + lift > 0 and want.value + lift > 0:
        limit = fabs(log((want.value + lift) / (now.value + lift)))
        limit = max(min(limit, 300.0), min(daring * limit, 30.0))
    limit = max(limit, reach)
    for _ in range(NEWTON_STEPS):
        if fabs(advance(&search, want, carried, curve[0], model.floor, model.dust)) < 1e-3:
            break
        if fabs(search.move) >= limit:
            if search.low >= limit or search.high <= -limit:
                break
            search.move = limit if search.move > 0 else -limit
        want = wanted(curve, price + model.epsilon * search.move, model)
        carried.value = now.value * exp(min(rate * search.move, 400.0))
        carried.slope = rate * carried.value
    return max(-limit, min(search.move, limit))


def column_moves(
    curves, prices, flows, slopes, reaches, model, double daring, double stride, int threads
):
    """The move that would balance each column if the rows' prices stayed as they are."""
    cdef Py_ssize_t j, n = len(prices)
    cdef Model settings = model_of(model)
    cdef const double* curve = doubles(curves, CURVE * n)
    cdef const double* price = doubles(prices, n)
    cdef const double* flow = doubles(flows, n)
    cdef const double* slope = doubles(slopes, n)
    cdef const double* reach = doubles(reaches, n)
    result = np.zeros(n)
    cdef double* move = doubles(result, n)
    threads = threads if n >= 1024 else 1
    for j in prange(n, nogil=True, num_threads=threads, schedule="static"):
        if price[j] > -INFINITY:
            move[j] = balance_column(
                curve + CURVE * j, price[j], Amount(flow[j], slope[j]), &settings, daring, reach[j]
            )
            move[j] = max(-stride, min(move[j], stride))
    return result


cdef Amount total_wanted(
    Py_ssize_t n, const double* curves, const double* prices, double shift, const Model* model
) noexcept nogil:
    cdef Amount want, total = Amount(0, 0)
    cdef Py_ssize_t j
    for j in range(n):
        if prices[j] > -INFINITY:
            want = wanted(curves + CURVE * j, prices[j] + shift, model)
            total.value += want.value
            total.slope += want.slope
    return total


def total_step(row_curves, f, column_curves, g, model, double floor, double reach):
    """GAS-II's third equation: the t for which prices f + t and g - t balance the totals.

    It changes no lane's flow. `floor` is the imbalance to leave; |t| stays within `reach`.
    """
    cdef Py_ssize_t m = len(f), n = len(g)
    cdef Model settings = model_of(model)
    cdef const double* rows = doubles(row_curves, CURVE * m)
    cdef const double* columns = doubles(column_curves, CURVE * n)
    cdef const double* row_price = doubles(f, m)
    cdef const double* column_price = doubles(g, n)
    cdef Search search = new_search(2)
    cdef Amount sent, taken
    cdef double t = 0
    cdef int _
    with nogil:
        for _ in range(NEWTON_STEPS):
            sent = total_wanted(m, rows, row_price, t, &settings)
            taken = total_wanted(n, columns, column_price, -t, &settings)
            if fabs(sent.value - taken.value) <= floor:
                break
            if advance(&search, sent, taken, 2 * min(sent.value, taken.value), 0, 0) == 0:
                break
            if fabs(settings.epsilon * search.move) > reach:
                t = 0  # the totals cannot balance; leave them to the other steps
                break
            t = settings.epsilon * search.move
    return t
