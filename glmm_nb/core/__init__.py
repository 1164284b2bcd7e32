"""The mathematics: arrays in, frozen results out. Nothing here knows of tables or formulas.

The default method, "mcla", is Monte Carlo likelihood approximation. It is the Laplace approximation
times an importance-sampling estimate of what that misses, maximised by a quasi-Newton search.

Symbols are those of `docs/notation.md`, where it has one. In lme4's terms A is Lambda, s is its
spherical u, omega is its theta, and the conditional modes of u are the BLUPs::

    eta = fixed_eta + Z u,    fixed_eta = offset + X beta,    u = A(omega) s,    s ~ N(0, I)

    l(y, eta, aux)    a row's log density, given the family's auxiliary parameters, such as a shape
    resid = dl/deta   y - mu, for a canonical link
    W = -d2l/deta2    the weights of IRLS, and ZWZ = Z'WZ
    h(s)              the log integrand, or penalised log likelihood: sum(l) - s's / 2
    C = -h''          its curvature at the mode, A'Z'WZA + I: the conditional precision of s
    m                 the number of points
    name_             the gradient of a result in `name`: its adjoint, in reverse-mode derivatives

The parameters, theta, have two forms. The *natural* ones are those reported: beta, variances and
so on. (They are not an exponential family's canonical parameters.) The optimiser moves the
unconstrained *working* ones, `x = (gamma, omega, xi)`: gamma is beta for orthogonal columns X_orth,
omega sets A, and xi sets aux. For a plain variance, omega is the standard deviation.

Words::

    point     where the integrand is evaluated: an importance draw, or a quadrature node
    rule      a Gauss-Hermite rule, known by its number of nodes
    pass      one evaluation of the likelihood and its gradient, over all the points
    errors    as a flag: whether to compute Monte Carlo errors too
    series    an AR(1) term; but in `jets`, a Taylor series
    block     rows and effects that are independent of all others, and so are one integral
    leaves    effects of a block that are independent given the rest, and integrated by quadrature
    top       the rest of a block's effects, which are sampled
    batch     blocks of one shape, stacked: nb of them, each with nt top effects and nl leaves
    stack     many data sets of one model as one set of batches. There x has a row for each

`arrays` has the small helpers, and `tick()` reports progress and lets a user interrupt. A good
order to read: `plain`, `families.density`, `problem`, `layout.blocks`, `layout.precision`,
`integral.mode`, `likelihoods.laplace`, `integral.points`, `likelihoods.corrected_laplace`,
`methods.mcla`.
"""
