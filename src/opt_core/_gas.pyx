"""The Generalized Alternating Sinkhorn steps: rows, columns and GAS-II's total.

With prices f and g, a lane carries room * sigmoid((f + g - cost) / epsilon). A node's `curve` is
five numbers, (base, size, unit, size, unit): at a price it wants to move

    base + sum of size * sigmoid(-(unit + price) / epsilon).

Each step moves one price until the node's lanes carry what the node wants. Moves are in units of
epsilon throughout.
"""

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY, exp, fabs, log

from ._buffers cimport doubles
from ._cpu cimport Law, Lottery, Priced, kernels
from ._lanes cimport Lanes, Row, along, borrow, column_of, give_back
from ._passes cimport Pass, Worker

import numpy as np

from ._passes import aligned_zeros


cdef enum:
    CURVE = 5
    NEWTON_STEPS = 100  # enough to double a step to 1e15 and halve it back

# A row's exponentials are reused while its price has moved no more than this. Beyond it the move
# is absorbed into the price and they are computed afresh: the paper's log-domain rescaling.
cdef double ABSORB = 30


cdef struct Model:
    double epsilon
    double unlimited  # a size or room from here on is infinite: the sigmoid becomes exp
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


cdef struct Sweep:
    Model model
    Law law
    const double* curves
    const double* f
    const double* mass
    const double* copies
    const double* g
    double precision, stride
    # drawing lanes
    const double* dice
    const double* column_dice
    const double* column_rate
    const double* no_rate
    double draws, allowance


cdef double balance_row(
    const Sweep* job, const double* curve, Priced* row, const Law* law, double* top,
    double* bottom, double* out
) noexcept nogil:
    """Solve a row's equation. Leaves a price in `row` and returns the move on top of it;
    `out` has the flow and its slope, as last seen."""
    cdef Search search = new_search(2)
    cdef double step, start = row.f, absorbed = 0, move = 0, epsilon = job.model.epsilon
    cdef Amount want
    cdef int _
    kernels().weigh(row, law, top, bottom, out)
    for _ in range(NEWTON_STEPS):
        want = wanted(curve, row.f + epsilon * move, &job.model)
        step = advance(
            &search, want, Amount(out[0], out[1]), curve[0], job.model.floor, job.model.dust
        )
        if step == 0:
            break
        search.move = max(-job.stride, min(search.move, job.stride))
        move = search.move - absorbed
        if fabs(move) > ABSORB:
            row.f, absorbed, move = start + epsilon * search.move, search.move, 0
            kernels().weigh(row, law, top, bottom, out)
        elif step * step <= job.precision:
            break  # Newton's error is the square of its step: no need to look again
        else:
            kernels().reweigh(row.n, top, bottom, exp(move), out)
        if fabs(search.move) == job.stride:
            break
    return move


cdef void report_drawn(
    Pass work, Py_ssize_t block, Py_ssize_t i, const Row* row, const double* top,
    const double* bottom, double scale, const Lottery* lottery, Py_ssize_t count
) noexcept nogil:
    """List the drawn lanes, each weighted by one over its chance."""
    cdef Py_ssize_t p, k
    cdef double values[5]
    cdef double rest, flow, weight
    for p in range(count):
        k = lottery.drawn[p]
        rest = 1 / (1 + scale * bottom[k])
        flow = scale * top[k] * rest
        weight = max(1.0, 1 / (flow * rest * max(lottery.rate, lottery.column_rate[k])))
        values[0], values[1] = weight * flow * rest, weight
        values[2], values[3], values[4] = row.cost[k], row.room[k], weight * flow
        work.report(block, i, column_of(row, k), values)


cdef void sweep_block(
    Pass work, const Sweep* job, Py_ssize_t block, Worker* worker
) noexcept nogil:
    cdef Py_ssize_t i, count
    cdef Row row
    cdef Lottery lottery
    cdef bint drawing
    cdef const double* rates
    cdef Priced priced
    cdef Law law = job.law
    cdef Amount want
    cdef double out[2]
    cdef double move, scale, price
    cdef double* top = worker.space[0]
    cdef double* bottom = worker.space[1]
    cdef double* column_flow = work.column_output(block, 0)
    cdef double* column_slope = work.column_output(block, 1)
    cdef double* flow
    cdef double* slope
    for i in range(work.lanes.bounds[block], work.lanes.bounds[block + 1]):
        if job.f[i] == -INFINITY or job.copies[i] == 0:
            work.row_output(0)[i] = job.f[i]
            continue
        work.lanes.read(i, &worker.reader, &row)
        priced = Priced(row.n, row.cost, row.room, along(&row, job.g, worker.space[2]), job.f[i])
        law.row_mass, law.copies = job.mass[i], job.copies[i]
        law.column_mass = along(&row, job.law.column_mass, worker.space[3])
        move = balance_row(job, job.curves + CURVE * i, &priced, &law, top, bottom, out)
        scale, price = exp(move), priced.f + job.model.epsilon * move

        flow = borrow(&row, column_flow, worker.space[4])
        slope = borrow(&row, column_slope, worker.space[5])
        drawing = work.values and out[1] > 1e-280
        if drawing:
            # Wrong column rates could list every lane: past its allowance a block ignores them.
            rates = job.column_rate if work.found[block].count <= job.allowance else job.no_rate
            lottery = Lottery(
                job.draws / out[1], 1e6 * (1 + job.dice[i]),
                along(&row, rates, worker.space[6]),
                along(&row, job.column_dice, worker.space[7]), worker.picks,
            )
        count = kernels().spread(
            row.n, top, bottom, scale, flow, slope, &lottery if drawing else NULL, out
        )
        give_back(&row, column_flow, flow)
        give_back(&row, column_slope, slope)

        want = wanted(job.curves + CURVE * i, price, &job.model)
        work.row_output(0)[i] = price
        work.row_output(1)[i] = out[0]
        work.row_output(2)[i] = out[1]
        work.row_output(3)[i] = want.value
        work.row_output(4)[i] = want.slope
        report_drawn(work, block, i, &row, top, bottom, scale, &lottery, count)


def sweep(
    Lanes lanes, int threads, curves, f, mass, copies, dice, *, g, column_mass, model,
    double precision, double stride, draw,
):
    """Balance every row against the prices g, and sum what the columns then receive.

    No price moves by more than `stride`; a last step whose square is below `precision` goes
    unchecked. Rows: price, flow, its slope, wanted flow, its slope. Column sums: flow, its slope.
    With `draw`, lists a weighted sample of lanes with the first `draw.values` of: weighted
    slope, weight, cost, room, weighted flow.
    """
    cdef Pass work = Pass(lanes, threads, rows=5, sums=2, values=draw.values if draw else 0)
    cdef Sweep job
    shared = aligned_zeros((2, (lanes.columns + 7) // 8 * 8))[:, :lanes.columns]
    shared[0], shared[1] = g, column_mass
    g, column_mass = shared
    job.model, job.precision, job.stride = model_of(model), precision, stride
    job.law = Law(
        1 / job.model.epsilon, job.model.unlimited, 0, 1, doubles(column_mass, lanes.columns),
        model.clip,
    )
    job.curves = doubles(curves, CURVE * lanes.rows)
    job.f, job.mass = doubles(f, lanes.rows), doubles(mass, lanes.rows)
    job.copies, job.g = doubles(copies, lanes.rows), doubles(g, lanes.columns)
    if draw:
        no_rate = np.zeros(lanes.columns)
        job.no_rate = doubles(no_rate, lanes.columns)
        job.dice = doubles(dice, lanes.rows)
        job.column_dice = doubles(draw.column_dice, lanes.columns)
        job.column_rate = doubles(draw.column_rate, lanes.columns)
        job.draws, job.allowance = draw.per_row, draw.per_block
    cdef Py_ssize_t block
    threads = work.threads
    for block in prange(lanes.blocks, nogil=True, num_threads=threads, schedule="dynamic"):
        sweep_block(work, &job, block, work.workers + threadid())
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
    const double* curve, double price, Amount now, const Model* model, double daring
) noexcept nogil:
    """Solve a column's equation, with its lanes' flow continued as an exponential.

    That stand-in holds for a move of 1, and never overshoots for a move within the logarithm of
    the imbalance. The move stops at the larger of 1 and `daring` times that logarithm.
    """
    cdef Search search = new_search(1)
    cdef Amount want = wanted(curve, price, model), carried = now
    cdef double rate = now.slope / now.value if now.value > 0 else 0
    cdef double lift = max(0.0, -curve[0]), limit = 300
    cdef int _
    if now.value + lift > 0 and want.value + lift > 0:
        limit = fabs(log((want.value + lift) / (now.value + lift)))
        limit = max(1.0, min(limit, 300.0), min(daring * limit, 30.0))
    for _ in range(NEWTON_STEPS):
        if fabs(advance(&search, want, carried, curve[0], model.floor, model.dust)) < 1e-3:
            break
        if fabs(search.move) >= limit:
            if search.low >= limit or search.high <= -limit:
                break
            search.move = limit if search.move > 0 else -limit
        want = wanted(curve, price + model.epsilon * search.move, model)
        carried.value = now.value * exp(rate * search.move)
        carried.slope = rate * carried.value
    return max(-limit, min(search.move, limit))


def column_moves(curves, prices, flows, slopes, model, double daring, double stride, int threads):
    """The move that would balance each column if the rows' prices stayed as they are."""
    cdef Py_ssize_t j, n = len(prices)
    cdef Model settings = model_of(model)
    cdef const double* curve = doubles(curves, CURVE * n)
    cdef const double* price = doubles(prices, n)
    cdef const double* flow = doubles(flows, n)
    cdef const double* slope = doubles(slopes, n)
    result = np.zeros(n)
    cdef double* move = doubles(result, n)
    threads = threads if n >= 1024 else 1
    for j in prange(n, nogil=True, num_threads=threads, schedule="static"):
        if price[j] > -INFINITY:
            move[j] = balance_column(
                curve + CURVE * j, price[j], Amount(flow[j], slope[j]), &settings, daring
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
