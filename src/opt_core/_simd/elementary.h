/* exp, log and asin on vectors, each good to about two units in the last place.
 * The coefficients are Chebyshev fits on the ranges named. */

#define LN2_HIGH 0.693147180369123816490
#define LN2_LOW 1.90821492927058770002e-10
#define HORNER(c) p = vfma(p, z, vset(c))
#define LINE(a, b) vfma(vset(b), z, vset(a))

/* Exactly 0 below -400 and constant above 300, so that no product of a result with a mass
 * overflows or turns denormal (which would slow the processor a hundredfold). */
INLINE vec vexp(vec x) {
    mask alive = vlt(vset(-400), x);
    vec held = vmin(vmax(x, vset(-400)), vset(300));
    vec k = vround(vmul(held, vset(1.4426950408889634)));
    vec z = vfma(k, vset(-LN2_LOW), vfma(k, vset(-LN2_HIGH), held)); /* |z| <= log(2) / 2 */
    /* Estrin's scheme: Horner's single chain would leave the processor waiting on each step. */
    vec z2 = vmul(z, z), z4 = vmul(z2, z2);
    vec low = vfma(LINE(0.5000000000000001, 0.16666666666666669), z2, vadd(z, vset(1)));
    vec middle = vfma(LINE(0.0013888888917234835, 0.00019841269865051488), z2,
                      LINE(0.04166666666662409, 0.00833333333332949));
    vec high = vfma(LINE(2.76201040447004e-07, 2.510144306746546e-08), z2,
                    LINE(2.4801521263149593e-05, 2.7557265921903893e-06));
    vec p = vfma(vfma(high, z4, middle), z4, low);
    return vselect(alive, vldexp(p, k), vset(0));
}

/* For x >= 0, infinity included. log(m) = 2 atanh((m - 1) / (m + 1)), with m near 1. */
INLINE vec vlog(vec x) {
    vec m = vmantissa(x), k = vexponent(x), s, z, p;
    mask high = vlt(vset(1.4142135623730951), m);
    m = vselect(high, vmul(m, vset(0.5)), m);
    k = vselect(high, vadd(k, vset(1)), k);
    s = vdiv(vsub(m, vset(1)), vadd(m, vset(1)));
    z = vmul(s, s); /* <= 0.0295 */
    p = vset(0.07309671726756307);
    HORNER(0.07665743617932867);
    HORNER(0.09091448091741543);
    HORNER(0.11111105518908294);
    HORNER(0.14285714313285103);
    HORNER(0.19999999999949095);
    HORNER(0.3333333333333335);
    HORNER(1);
    p = vfma(k, vset(LN2_HIGH), vfma(k, vset(LN2_LOW), vmul(vadd(s, s), p)));
    p = vselect(vlt(x, vset(HUGE_VAL)), p, x);
    return vselect(vlt(vset(0), x), p, vset(-HUGE_VAL));
}

/* asin(sqrt(z)) for 0 <= z <= 1/4. */
INLINE vec vasin_root(vec z) {
    vec p = vset(0.028169218060881414);
    HORNER(-0.010749050339697808);
    HORNER(0.01603551434914882);
    HORNER(0.0078029494773533175);
    HORNER(0.011875494382636922);
    HORNER(0.013929652902326633);
    HORNER(0.017355259955786323);
    HORNER(0.02237204763174451);
    HORNER(0.03038194736709848);
    HORNER(0.044642857103423646);
    HORNER(0.07500000000020764);
    HORNER(0.1666666666666665);
    HORNER(1);
    return vmul(vsqrt(z), p);
}

/* The angle between two unit vectors, from their squared distance. */
INLINE vec varc(vec squared) {
    vec z = vmin(vmul(squared, vset(0.25)), vset(1)), half;
    mask distant = vlt(vset(0.25), z);
    if (!mbits(distant)) return vmul(vasin_root(z), vset(2));
    /* asin(h) = pi / 2 - 2 asin(sqrt((1 - h) / 2)) */
    half = vasin_root(vselect(distant, vmul(vsub(vset(1), vsqrt(z)), vset(0.5)), z));
    return vselect(distant, vfma(half, vset(-4), vset(3.141592653589793)), vmul(half, vset(2)));
}
