"""The mathematics: arrays in, frozen results out. Nothing here knows of tables or formulas.

The symbols, used throughout::

    eta = offset + X beta + Z u,    u = A(phi) s,    s ~ N(0, I)
    log f(y | u) = the sum over rows of l(y, eta, psi)

    r = dl/deta       residuals           K = Z'WZ         curvature of the data in u
    W = -dr/deta      their curvature     H = A'KA + I     precision of s at its mode

`phi` holds the working parameters of the covariance: for a plain variance, its square root.
The optimiser sees `x = (gamma, phi, xi)`, where `gamma` is `beta` for orthonormal columns of X, and
`xi` sets any parameters `psi` of the family's own.

A good order to read: `plain`, `families.density`, `problem`, `integral.mode`, `methods.laplace`,
`integral.points`, `methods.integrated`, `methods.mcla`.
"""
