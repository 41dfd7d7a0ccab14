"""The Kalman filter and smoother for L sets of parameters at once, one observation at a time.

    state[t] = intercept[t] + T state[t − 1] + an innovation with covariance Q[t]
    y[t, j]  = z[j]′ state[t] + an independent error

The recursions are those of Durbin and Koopman (2012, sections 4.6.2 and 6.4). The matrices T, Q and z are sparse, and
come as the tables of a `Subsystem`, in which a cell names its row in `entries`. The last axis of every array runs over
the L sets, so each helper below is one vector operation.
"""

from sem_abundance.kernels.arrays import Float, Floats1, Floats2, Floats3, Int, Ints1, Ints2, Ints3
from sem_abundance.kernels.compiled import compiled, helper


@helper
def _clear(total: Floats1) -> None:
    for b in range(len(total)):
        total[b] = 0.0


@helper
def _copy(target: Floats1, source: Floats1) -> None:
    for b in range(len(target)):
        target[b] = source[b]


@helper
def _add_product(total: Floats1, factor: Float, first: Floats1, second: Floats1) -> None:
    for b in range(len(total)):
        total[b] += factor * first[b] * second[b]


@helper
def _divide(quotient: Floats1, top: Floats1, bottom: Floats1) -> None:
    for b in range(len(quotient)):
        quotient[b] = top[b] / bottom[b]


@helper
def _multiply(product: Floats1, first: Floats1, second: Floats1) -> None:
    for b in range(len(product)):
        product[b] = first[b] * second[b]


@compiled
def kalman_filter(
    entries: Floats2,  # (N, L); the first row is 1
    y: Floats2,  # (n, L) each value less its regressors
    noise: Floats2,  # (n, L) the variances of the independent errors
    intercepts: Floats3,  # (T, M, L) for all the model's states; empty for none
    shock_weights: Floats3,  # (T, G + 1, L) multiply Q in each group of states; the last is 1
    shock_groups: Ints1,  # (M,) the group of each state
    rows: Ints2,  # (T, p) each value's row in y, or −1 for a gap
    indicators: Ints1,
    states: Ints1,
    moving: Int,
    reads: Ints3,
    moves: Ints2,
    move_scales: Floats2,
    shocks: Ints2,
    shock_scales: Floats2,
    alive: Ints2,
    P: Floats3,  # work, zero: (m + 1, m + 1, L), the states' covariance below the diagonal, and their mean in row m
    W: Floats3,  # work: (m + 1, m + 1, L)
    F: Floats2,  # out: (this subsystem's values, L) the variances of the prediction errors
    v: Floats2,  # out: the prediction errors
    K: Floats3,  # out, zero: (this subsystem's values, m, L) the gains; or (1, m, L) to keep none
) -> None:
    m = len(states)
    one = entries[0]
    mean = P[m]
    n = 0
    for t in range(len(rows)):
        if t > 0:
            # Predict. W = T P in the rows that move, with T × mean in column m.
            for u in range(moving):
                for w in range(m + 1):
                    _clear(W[u, w])
            for cell in range(len(moves)):
                u, source, entry = moves[cell, 0], moves[cell, 1], moves[cell, 2]
                for w in range(m + 1):
                    _add_product(W[u, w], move_scales[t, cell], entries[entry], P[max(source, w), min(source, w)])
            # P = W T′. That is just W where the other state keeps its value.
            for u in range(moving):
                for w in range(u, moving):
                    _clear(P[w, u])
                for w in range(moving, m + 1):
                    _copy(P[w, u], W[u, w])
            for cell in range(len(moves)):
                u, source, entry = moves[cell, 0], moves[cell, 1], moves[cell, 2]
                for w in range(u + 1):
                    _add_product(P[u, w], move_scales[t, cell], entries[entry], W[w, source])
        for cell in range(len(shocks)):  # P += Q
            if shock_scales[t, cell] != 0:
                u, w, entry = shocks[cell, 0], shocks[cell, 1], shocks[cell, 2]
                weight = shock_weights[t, shock_groups[states[u]]]
                _add_product(P[u, w], shock_scales[t, cell], entries[entry], weight)
        if len(intercepts) > 0:
            for u in range(m):
                _add_product(mean[u], 1.0, intercepts[t, states[u]], one)

        live = alive[t, : alive[t, m]]
        Pz = W[m]
        for j in indicators:
            if rows[t, j] < 0:
                continue
            # v = y − z′ mean, and F = z′ P z + noise.
            _copy(v[n], y[rows[t, j]])
            _copy(F[n], noise[rows[t, j]])
            for u in live:
                _clear(Pz[u])
            for cell in range(reads.shape[1]):
                source, entry = reads[j, cell, 0], reads[j, cell, 1]
                if source >= 0:
                    _add_product(v[n], -1.0, entries[entry], mean[source])
                    for u in live:
                        _add_product(Pz[u], 1.0, entries[entry], P[max(source, u), min(source, u)])
            for cell in range(reads.shape[1]):
                source, entry = reads[j, cell, 0], reads[j, cell, 1]
                if source >= 0:
                    _add_product(F[n], 1.0, entries[entry], Pz[source])
            # Update. With the gain K = P z / F, mean += K v and P −= K (P z)′.
            gain = K[n % len(K)]
            precision = Pz[m]
            _divide(precision, one, F[n])
            for i in range(len(live)):
                u = live[i]
                _multiply(gain[u], Pz[u], precision)
                _add_product(mean[u], 1.0, gain[u], v[n])
                for k in range(i + 1):
                    _add_product(P[u, live[k]], -1.0, gain[u], Pz[live[k]])
            n += 1


@compiled
def kalman_smoother(
    entries: Floats2,
    shock_weights: Floats3,
    shock_groups: Ints1,
    rows: Ints2,
    indicators: Ints1,
    states: Ints1,
    moving: Int,
    reads: Ints3,
    moves: Ints2,
    move_scales: Floats2,
    shocks: Ints2,
    shock_scales: Floats2,
    alive: Ints2,
    scaled_errors: Floats2,  # v / F, from the filter; overwritten
    K: Floats3,
    r: Floats3,  # work, zero: (T, m, L)
    weighted: Floats1,  # work: (L,)
    smoothed: Floats3,  # (T, M, L): the filter's intercepts, which become the smoothed states
) -> None:
    m = len(states)
    one = entries[0]
    n = len(scaled_errors)
    # Backwards: r += z (v / F − K′ r) for each value, and r[t − 1] = T′ r[t].
    for t in range(len(rows) - 1, -1, -1):
        for i in range(len(indicators) - 1, -1, -1):
            j = indicators[i]
            if rows[t, j] < 0:
                continue
            n -= 1
            for k in range(alive[t, m]):
                _add_product(scaled_errors[n], -1.0, K[n, alive[t, k]], r[t, alive[t, k]])
            for cell in range(reads.shape[1]):
                source, entry = reads[j, cell, 0], reads[j, cell, 1]
                if source >= 0:
                    _add_product(r[t, source], 1.0, entries[entry], scaled_errors[n])
        if t > 0:
            for cell in range(len(moves)):
                u, source, entry = moves[cell, 0], moves[cell, 1], moves[cell, 2]
                _add_product(r[t - 1, source], move_scales[t, cell], entries[entry], r[t, u])
            for u in range(moving, m):
                _add_product(r[t - 1, u], 1.0, one, r[t, u])
    # Forwards: state[t] = intercept[t] + T state[t − 1] + Q r[t].
    for t in range(len(rows)):
        if t > 0:
            for cell in range(len(moves)):
                u, source, entry = moves[cell, 0], moves[cell, 1], moves[cell, 2]
                earlier = smoothed[t - 1, states[source]]
                _add_product(smoothed[t, states[u]], move_scales[t, cell], entries[entry], earlier)
            for u in range(moving, m):
                _add_product(smoothed[t, states[u]], 1.0, one, smoothed[t - 1, states[u]])
        for cell in range(len(shocks)):
            if shock_scales[t, cell] != 0:
                u, w, entry = shocks[cell, 0], shocks[cell, 1], shocks[cell, 2]
                _multiply(weighted, entries[entry], shock_weights[t, shock_groups[states[u]]])
                _add_product(smoothed[t, states[u]], shock_scales[t, cell], weighted, r[t, w])
                if u != w:
                    _add_product(smoothed[t, states[w]], shock_scales[t, cell], weighted, r[t, u])
