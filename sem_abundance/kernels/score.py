"""The Kalman filter with forward derivatives, one observation at a time, for one part of a state form.

m states, k coordinates of which the first `kp` move the covariances, and C columns: the data's residuals, and then a
regressor for each walk's level. Only the lower triangle of a covariance is kept. The last axis is the vectorised one.
"""

import numpy as np

from sem_abundance.kernels.arrays import Floats1, Floats2, Floats3, Floats4, Int, Ints1, Ints2, Ints3
from sem_abundance.kernels.compiled import compiled

SINGULAR = 1e-13  # a prediction variance at or below this leaves no likelihood


@compiled
def score(
    entries: Floats2,  # (B, N)
    ds: Floats2,  # (N, k) their derivatives; the rows `curved` are overwritten from `slopes` (B, curved, k)
    curved: Ints1,
    slopes: Floats3,
    kp: Int,
    rows: Ints1,  # (B,) which data set
    ys: Floats3,
    knowns: Floats3,
    cs: Floats3,
    indicators: Ints1,
    moving: Int,
    reads: Ints3,
    moves: Ints2,
    move_scales: Floats2,
    shocks: Ints2,
    shock_scales: Floats2,
    alive: Ints2,  # (T, m + 1): the states that matter each year, in order, and last how many they are
    noise: Ints1,
    regressors: Ints3,
    levels: Ints1,  # (C − 1,) the walks' states
    P: Floats3,  # work: (m, m, 1 + kp), a value and then its derivatives
    W: Floats3,  # (m, m, 1 + kp)
    M: Floats3,  # (2, m + 1, 1 + kp): P z, with F last; and the gain
    a: Floats4,  # (2, C, m, 1 + k) the states' means
    v: Floats3,  # (C, n, 1 + k) the prediction errors over their sds
    value: Floats1,  # out: (B,) minus the log likelihood, or infinity
    gradient: Floats2,  # (B, k)
    roots: Floats3,  # (B, 2n, k): the information is roots′ roots
    least_variance: Floats1,  # (B,) the least prediction variance
) -> None:
    m, k, columns, most = len(P), ds.shape[1], len(v), v.shape[1]
    for b in range(len(entries)):
        s, row, n, total = entries[b], rows[b], 0, 0.0
        y, known, c, root = ys[row], knowns[row % len(knowns)], cs[row % len(cs)], roots[b]
        for i in range(len(curved)):
            for d in range(k):
                ds[curved[i], d] = slopes[b, i, d]
        P.fill(0.0)
        a.fill(0.0)
        for i in range(1, columns):  # a level's regressor is what is read of a walk that starts at 1
            a[0, i, levels[i - 1], 0] = -1.0
        for t in range(len(y)):
            live, count = alive[t], alive[t, m]
            if t and moving:
                # W = T P in the rows that move. Their cells of P are then W's, or those of W T′ where both move.
                W[:moving].fill(0.0)
                a[1].fill(0.0)
                for e in range(len(moves)):
                    u, source, entry, scale = moves[e, 0], moves[e, 1], moves[e, 2], move_scales[t, e]
                    factor = scale * s[entry]
                    for i in range(count if scale else 0):
                        into, old = W[u, live[i]], P[max(source, live[i]), min(source, live[i])]
                        into[0] += factor * old[0]
                        by_entry = scale * old[0]
                        for d in range(kp):
                            into[1 + d] += factor * old[1 + d] + by_entry * ds[entry, d]
                    for i in range(columns):
                        into, old = a[1, i, u], a[0, i, source]
                        into[0] += factor * old[0]
                        by_entry = scale * old[0]
                        for d in range(k):
                            into[1 + d] += factor * old[1 + d] + by_entry * ds[entry, d]
                for u in range(moving):
                    for i in range(count):
                        if live[i] >= u:
                            stays = 1.0 if live[i] >= moving else 0.0
                            for d in range(1 + kp):
                                P[live[i], u, d] = stays * W[u, live[i], d]
                    for i in range(columns):
                        for d in range(1 + k):
                            a[0, i, u, d] = a[1, i, u, d]
                for e in range(len(moves)):
                    u, source, entry, scale = moves[e, 0], moves[e, 1], moves[e, 2], move_scales[t, e]
                    factor = scale * s[entry]
                    for i in range(count if scale else 0):
                        if live[i] <= u:
                            into, old = P[u, live[i]], W[live[i], source]
                            into[0] += factor * old[0]
                            by_entry = scale * old[0]
                            for d in range(kp):
                                into[1 + d] += factor * old[1 + d] + by_entry * ds[entry, d]
            for e in range(len(shocks)):
                into, entry, scale = P[shocks[e, 0], shocks[e, 1]], shocks[e, 2], shock_scales[t, e]
                if scale:
                    into[0] += scale * s[entry]
                    for d in range(kp):
                        into[1 + d] += scale * ds[entry, d]
            for j in indicators:
                if np.isnan(y[t, j]):
                    continue
                F, own = M[0, m], noise[j]
                M[0].fill(0.0)
                F[0] = known[t, j]
                if own >= 0:
                    F[0] += s[own]
                    for d in range(kp):
                        F[1 + d] = ds[own, d]
                v[:, n].fill(0.0)
                error = v[0, n]
                error[0] = y[t, j]
                for e in range(regressors.shape[1]):
                    covariate, left, right = regressors[j, e, 0], regressors[j, e, 1], regressors[j, e, 2]
                    if covariate > -2:
                        x = c[t, covariate] if covariate >= 0 else 1.0
                        by_left, by_right = x * s[right], x * s[left]
                        error[0] -= by_left * s[left]
                        for d in range(k):
                            error[1 + d] -= by_left * ds[left, d] + by_right * ds[right, d]
                for stage in range(2):  # M = P z, and then F = z′ M
                    for e in range(reads.shape[1]):
                        source, entry = reads[j, e, 0], reads[j, e, 1]
                        if source < 0:
                            break
                        factor = s[entry]
                        for i in range(1 if stage else count):
                            into = F if stage else M[0, live[i]]
                            old = M[0, source] if stage else P[max(source, live[i]), min(source, live[i])]
                            into[0] += factor * old[0]
                            by_entry = old[0]
                            for d in range(kp):
                                into[1 + d] += factor * old[1 + d] + by_entry * ds[entry, d]
                        for i in range(columns * stage):
                            into, old = v[i, n], a[0, i, source]
                            into[0] -= factor * old[0]
                            by_entry = old[0]
                            for d in range(k):
                                into[1 + d] -= factor * old[1 + d] + by_entry * ds[entry, d]
                if not F[0] > SINGULAR:
                    total = np.inf
                    break
                precision = 1 / F[0]
                for i in range(count):
                    u = live[i]
                    K, gain = M[1, u], M[0, u, 0] * precision
                    for d in range(kp):
                        K[1 + d] = (M[0, u, 1 + d] - gain * F[1 + d]) * precision
                    for e in range(i + 1):
                        into, old = P[u, live[e]], M[0, live[e]]
                        by_gain = old[0]
                        into[0] -= gain * by_gain
                        for d in range(kp):
                            into[1 + d] -= K[1 + d] * by_gain + gain * old[1 + d]
                    for e in range(columns):
                        into, old = a[0, e, u], v[e, n]
                        by_gain = old[0]
                        for d in range(1 + k):
                            into[d] += gain * old[d]
                        for d in range(kp):
                            into[1 + d] += K[1 + d] * by_gain
                scale = np.sqrt(precision)
                for i in range(columns):
                    for d in range(1 + k):
                        v[i, n, d] *= scale
                for d in range(kp):
                    root[most + n, d] = F[1 + d] * precision * 0.5**0.5
                total += np.log(2 * np.pi * F[0])
                least_variance[b] = min(least_variance[b], F[0])
                n += 1
            if total == np.inf:
                break
        # Each level is integrated out by regressing the columns before it on its own. The data's column comes last.
        for i in range(columns - 1, -1, -1):
            g, squares = v[i], 0.0
            for e in range(n):
                squares += g[e, 0] ** 2
            weight = 1 / squares if i else 1.0
            total += np.log(squares / (2 * np.pi)) if i else squares
            for e in range(n):
                by_error, by_variance = weight * g[e, 0], ((0.0 if i else 1.0) - weight * g[e, 0] ** 2) * 0.5**0.5
                for d in range(k):
                    gradient[b, d] += by_error * g[e, 1 + d] + by_variance * root[most + e, d]
                    root[e, d] = g[e, 1 + d]
            for u in range(i):
                along = a[1, 0, 0]
                along.fill(0.0)
                for e in range(n):
                    along[0] += v[u, e, 0] * g[e, 0] * weight
                for e in range(n):
                    v[u, e, 0] -= along[0] * g[e, 0]
                    for d in range(1, 1 + k):
                        v[u, e, d] -= along[0] * g[e, d]
                        along[d] += v[u, e, d] * g[e, 0] * weight
                for e in range(n):
                    for d in range(1, 1 + k):
                        v[u, e, d] -= along[d] * g[e, 0]
        value[b] += total / 2
